//! The pieces that statements are made of.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A keyword, a number, a variable or a name without quotes.
    Word(&'a [u8]),
    /// What stands between two of this quote character, escapes and all.
    Quoted(u8, &'a [u8]),
    Symbol(u8),
}

impl<'a> Token<'a> {
    pub fn is(self, keyword: &str) -> bool {
        matches!(self, Self::Word(word) if word.eq_ignore_ascii_case(keyword.as_bytes()))
    }

    pub fn is_any(self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.is(keyword))
    }

    /// Which of these keywords it is, in their spelling.
    pub fn among(self, keywords: &[&'static str]) -> Option<&'static str> {
        keywords.iter().copied().find(|keyword| self.is(keyword))
    }

    pub fn could_be_name(self) -> bool {
        matches!(self, Self::Word(_) | Self::Quoted(b'`' | b'"', _))
    }

    pub fn text(self) -> &'a [u8] {
        match self {
            Self::Word(text) | Self::Quoted(_, text) => text,
            Self::Symbol(_) => b"",
        }
    }

    fn with_text(self, text: &[u8]) -> Token<'_> {
        match self {
            Self::Word(_) => Token::Word(text),
            Self::Quoted(quote, _) => Token::Quoted(quote, text),
            Self::Symbol(symbol) => Token::Symbol(symbol),
        }
    }
}

/// Copies of tokens, which outlive the lexer's buffer.
#[derive(Default)]
pub struct Tokens {
    /// Each token without its text, and the length of that.
    shapes: Vec<(Token<'static>, usize)>,
    text: Vec<u8>,
}

impl Tokens {
    pub fn push(&mut self, token: Token<'_>) {
        self.text.extend_from_slice(token.text());
        self.shapes.push((token.with_text(b""), token.text().len()));
    }

    pub fn clear(&mut self) {
        self.shapes.clear();
        self.text.clear();
    }

    pub fn count(&self) -> usize {
        self.shapes.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn to_vec(&self) -> Vec<Token<'_>> {
        let mut rest = &self.text[..];
        let whole = |&(shape, length): &(Token<'static>, usize)| {
            let text;
            (text, rest) = rest.split_at(length);
            shape.with_text(text)
        };
        self.shapes.iter().map(whole).collect()
    }
}
