//! Finding the PostgreSQL name that a MySQL name became.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

/// PostgreSQL cuts a name after this many bytes. MySQL allows 64 characters.
const LONGEST_NAME: usize = 63;

/// How a name came through, the likeliest way first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Exact,
    Folded,
    SnakeCase,
}

pub enum Match<T> {
    Found(T, Likeness),
    Ambiguous(Likeness),
    Missing,
}

impl<T> Match<T> {
    /// What was found, or else the reason to report. `thing` is "table" or "column".
    pub fn or_reason(self, thing: &str) -> Result<(T, Likeness), String> {
        let ambiguous = |how| Err(format!("ambiguous: several {thing}s have this name, {how}"));
        match self {
            Self::Found(item, likeness) => Ok((item, likeness)),
            Self::Ambiguous(Likeness::SnakeCase) => ambiguous("in snake_case"),
            Self::Ambiguous(_) => ambiguous("ignoring case"),
            Self::Missing => Err(format!("no such {thing}")),
        }
    }
}

/// Things by name.
pub struct Names<T>(HashMap<String, Vec<(String, T)>>);

pub(crate) fn fold(name: &str) -> String {
    cut(name.to_lowercase())
}

pub(crate) fn cut(mut name: String) -> String {
    name.truncate(name.floor_char_boundary(LONGEST_NAME));
    name
}

/// Whether a word begins at the second of these characters.
type WordRule = fn(char, char, Option<char>) -> bool;

/// Loaders differ over digits, underscores and abbreviations.
const WORD_RULES: [WordRule; 3] = [
    // `Order_Line2` is `order__line2`, and `XMLData` is `xmldata`.
    |before, it, _| it.is_uppercase() && !before.is_uppercase(),
    // `order_line_2` and `xmldata`.
    |before, it, _| before.is_lowercase() && !it.is_lowercase() && it != '_',
    // `order_line2` and `xml_data`.
    |before, it, after| {
        let ends_abbreviation = after.is_some_and(char::is_lowercase);
        it.is_uppercase() && before != '_' && (!before.is_uppercase() || ends_abbreviation)
    },
];

fn snake_case(name: &str, begins_word: WordRule) -> String {
    let characters: Vec<_> = name.chars().collect();
    let mut words = String::new();
    for (index, &it) in characters.iter().enumerate() {
        if index > 0 && begins_word(characters[index - 1], it, characters.get(index + 1).copied()) {
            words.push('_');
        }
        words.push(it);
    }
    fold(&words)
}

impl<T> FromIterator<(String, T)> for Names<T> {
    fn from_iter<I: IntoIterator<Item = (String, T)>>(items: I) -> Self {
        let mut names: HashMap<_, Vec<_>> = HashMap::new();
        for (name, item) in items {
            names.entry(fold(&name)).or_default().push((name, item));
        }
        Self(names)
    }
}

impl<T> Names<T> {
    pub fn find(&self, name: &str) -> Match<&T> {
        let spelt = |folded: &String| self.0.get(folded).into_iter().flatten();
        let mut alike: Vec<_> = spelt(&fold(name)).collect();
        if let Some((_, item)) = alike.iter().find(|(candidate, _)| candidate == name) {
            return Match::Found(item, Likeness::Exact);
        }
        let mut likeness = Likeness::Folded;
        // A name without a capital is left as it is: `log2` is not `log_2`.
        if alike.is_empty() && name.chars().any(char::is_uppercase) {
            let mut spellings = Vec::from(WORD_RULES.map(|rule| snake_case(name, rule)));
            spellings.sort_unstable();
            spellings.dedup();
            (alike, likeness) = (spellings.iter().flat_map(spelt).collect(), Likeness::SnakeCase);
        }
        match alike[..] {
            [] => Match::Missing,
            [(_, item)] => Match::Found(item, likeness),
            _ => Match::Ambiguous(likeness),
        }
    }
}

impl<T: Copy + Eq + Hash> Names<T> {
    /// The table that each of MySQL's became, or why there is none. Of several names that match the
    /// same table, only one that is likelier than all others gets it.
    pub fn assign<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<Result<T, String>> {
        let matches: Vec<_> = names.map(|name| self.find(name).or_reason("table")).collect();
        // For each table the best claim on it, and how many names have one as good.
        let mut best = HashMap::new();
        for &(table, likeness) in matches.iter().flatten() {
            let (closest, count) = best.entry(table).or_insert((likeness, 0));
            if likeness < *closest {
                (*closest, *count) = (likeness, 0);
            }
            *count += usize::from(likeness == *closest);
        }
        let uncontested = |(table, likeness): (&T, Likeness)| {
            if best[table] != (likeness, 1) {
                return Err("ambiguous: another entry matches the same table".to_owned());
            }
            Ok(*table)
        };
        matches.into_iter().map(|it| it.and_then(uncontested)).collect()
    }
}

/// The one of MySQL's names that became `ours`, if no other is as likely.
pub fn original<'a>(ours: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let ours = Names::from_iter([(ours.to_owned(), ())]);
    let rank = |name| match ours.find(name) {
        Match::Found((), likeness) => Some((likeness, name)),
        Match::Ambiguous(_) | Match::Missing => None,
    };
    let ranked: BTreeSet<_> = names.into_iter().filter_map(rank).collect();
    let mut ranked = ranked.into_iter();
    let (likeness, name) = ranked.next()?;
    ranked.next().is_none_or(|(next, _)| next > likeness).then_some(name)
}
