//! Asking for passwords, and keeping them out of messages.

use std::io::{IsTerminal, stderr};

/// `None` if there is nobody to ask.
pub fn prompt(whose: &str) -> Option<String> {
    let ask = || rpassword::prompt_password(format!("Password for {whose}: ")).ok();
    stderr().is_terminal().then(ask)?
}

/// Cuts short each argument that `message` quotes, where a password in it could begin.
///
/// No message quotes a connection URL that was taken for one. This is for those that were mistyped
/// or misplaced, and so became a file's name, a database's, or an unexpected argument.
pub fn hide(message: &str) -> String {
    let arguments = std::env::args_os().skip(1).map(|it| it.to_string_lossy().into_owned());
    arguments.fold(message.to_owned(), |message, argument| hide_in(&message, &argument))
}

fn hide_in(message: &str, argument: &str) -> String {
    let value = match argument.split_once('=') {
        Some((option, value)) if option.starts_with("--") => value,
        _ => argument,
    };
    match secret_start(value) {
        Some(start) => message.replace(value, &format!("{}***", &value[..start])),
        None => message.to_owned(),
    }
}

/// Where the first password in a URL or a connection string would begin.
pub fn secret_start(text: &str) -> Option<usize> {
    let user = text.find("://").map_or(0, |scheme| scheme + "://".len());
    let before_host = text.rfind('@').and_then(|at| text.get(user..at));
    let after_user = before_host.and_then(|it| it.find(':')).map(|colon| user + colon + 1);
    let keyword = text.to_ascii_lowercase().find("password");
    let after_keyword = keyword.and_then(|it| Some(it + text[it..].find('=')? + 1));
    after_user.into_iter().chain(after_keyword).min()
}

#[cfg(test)]
mod tests {
    use super::hide_in;

    #[test]
    fn quoted_arguments_lose_their_passwords() {
        for (argument, shown) in [
            ("mysq://ann:s3@c/r:t@host/db", "mysq://ann:***"),
            ("ann:s3cret@tcp(host)/db", "ann:***"),
            ("jdbc:mysql://host/db?password=s3cret", "jdbc:mysql://host/db?password=***"),
            ("host=h Password = 's3 cret'", "host=h Password =***"),
            ("mysql://ann@host:3306/db", "mysql://ann@host:3306/db"),
            ("passwords.sql", "passwords.sql"),
        ] {
            assert_eq!(hide_in(&format!("<{argument}>"), argument), format!("<{shown}>"));
        }
        assert_eq!(hide_in("<x://a:b@c>", "--json=x://a:b@c"), "<x://a:***>");
    }
}
