//! libpq's password file.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::output;

/// The password of the first line that matches this host, port, database and user.
pub fn look_up(path: &Path, wanted: [&str; 4]) -> Option<String> {
    if fs::metadata(path).ok().filter(|it| it.is_file())?.permissions().mode() & 0o077 != 0 {
        output::warning(format_args!(
            "the password file {} is ignored, because others have access to it\n\
             hint: Give it the mode 0600.",
            path.display()
        ));
        return None;
    }
    find(&String::from_utf8_lossy(&fs::read(path).ok()?), wanted)
}

fn find(file: &str, wanted: [&str; 4]) -> Option<String> {
    file.lines().filter(|line| !line.starts_with('#')).find_map(|mut line| {
        for wanted in wanted {
            let is_wildcard = line.starts_with("*:");
            let (field, rest) = first_field(line);
            line = rest.filter(|_| is_wildcard || field == wanted)?;
        }
        Some(first_field(line).0)
    })
}

/// A field without its escapes, and what follows its colon.
fn first_field(line: &str) -> (String, Option<&str>) {
    let (mut field, mut characters) = (String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => return (field, Some(characters.as_str())),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    (field, None)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_first_matching_line_wins() {
        let file =
            "#h:1:d:u:no\nh:1:d:u\nh:1:\\*:u:star\r\n\\:\\:1:*:d:*:a\\:\\\\b\n*:*:*:u:last\n";
        let find = |wanted| super::find(file, wanted);
        assert_eq!(find(["h", "1", "*", "u"]).unwrap(), "star");
        assert_eq!(find(["::1", "2", "d", "v"]).unwrap(), "a:\\b");
        assert_eq!(find(["h", "1", "d", "u"]).unwrap(), "last");
        assert_eq!(find(["h", "1", "d", "v"]), None);
    }
}
