//! The little of libpq that the command needs, made safe. All of its `unsafe` code is here.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr::{self, NonNull};
use std::{fmt, iter};

use anyhow::{Context, Result, anyhow};
use pq_sys::{self as pq, ConnStatusType, ExecStatusType, PGconn, PGresult};

/// An error of the server's or of libpq's.
#[derive(Debug)]
pub struct Error {
    /// The SQLSTATE, which is empty unless the server sent the error.
    pub code: String,
    pub wants_password: bool,
    message: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message.trim_end())
    }
}

impl std::error::Error for Error {}

/// The parameters that a URL or a connection string gives itself.
pub fn parse(conninfo: &str) -> Result<Vec<(String, String)>> {
    let (conninfo, mut message) = (c_string(conninfo)?, ptr::null_mut());
    // SAFETY: libpq returns either an array that ends with a null keyword, or null and perhaps a
    // message. Each is copied before it is freed, with the function that libpq names for it.
    unsafe {
        let Some(options) = NonNull::new(pq::PQconninfoParse(conninfo.as_ptr(), &mut message))
        else {
            let error = anyhow!("{}", copy(message).trim_end());
            pq::PQfreemem(message.cast());
            return Err(error);
        };
        let all = (0..).map(|index| options.add(index).as_ref());
        let given = all.take_while(|it| !it.keyword.is_null()).filter(|it| !it.val.is_null());
        let pairs = given.map(|it| (copy(it.keyword), copy(it.val))).collect();
        pq::PQconninfoFree(options.as_ptr());
        Ok(pairs)
    }
}

pub struct Connection(NonNull<PGconn>);

impl Connection {
    /// A `dbname` may be a whole connection string. Later parameters override it.
    pub fn open(parameters: &[(&str, &str)]) -> Result<Self> {
        let names = Strings::new(parameters.iter().map(|it| it.0))?;
        let values = Strings::new(parameters.iter().map(|it| it.1))?;
        // SAFETY: The arrays are equally long, end with null, and outlive the call.
        let raw = unsafe { pq::PQconnectdbParams(names.as_ptr(), values.as_ptr(), 1) };
        let connection = Self(NonNull::new(raw).context("out of memory")?);
        // SAFETY: A connection can be asked this whether or not it has succeeded.
        match unsafe { (pq::PQstatus(raw), pq::PQconnectionNeedsPassword(raw) != 0) } {
            (ConnStatusType::CONNECTION_OK, _) => Ok(connection),
            (_, wants_password) => Err(Error { wants_password, ..connection.error() }.into()),
        }
    }

    /// The host and the port that libpq has chosen.
    pub fn place(&self) -> String {
        // SAFETY: The strings are the connection's.
        unsafe {
            format!("{}:{}", copy(pq::PQhost(self.0.as_ptr())), copy(pq::PQport(self.0.as_ptr())))
        }
    }

    /// Runs any number of statements, and returns the last one's rows.
    pub fn execute(&mut self, script: &str) -> Result<Rows> {
        let script = c_string(script)?;
        // SAFETY: The connection is open, and the string outlives the call.
        self.check(unsafe { pq::PQexec(self.0.as_ptr(), script.as_ptr()) })
    }

    /// Runs one statement, whose parameters are given as text.
    pub fn query(&mut self, statement: &str, parameters: &[&str]) -> Result<Rows> {
        let (statement, values) = (c_string(statement)?, Strings::new(parameters.iter().copied())?);
        let count = c_int::try_from(parameters.len())?;
        // SAFETY: There are `count` values. Text needs no types, lengths or formats.
        self.check(unsafe {
            let (connection, statement) = (self.0.as_ptr(), statement.as_ptr());
            let (types, lengths, formats) = (ptr::null(), ptr::null(), ptr::null());
            pq::PQexecParams(
                connection,
                statement,
                count,
                types,
                values.as_ptr(),
                lengths,
                formats,
                0,
            )
        })
    }

    fn check(&self, result: *mut PGresult) -> Result<Rows> {
        use ExecStatusType::{PGRES_COMMAND_OK, PGRES_EMPTY_QUERY, PGRES_TUPLES_OK};
        let rows = Rows(NonNull::new(result).ok_or_else(|| self.error())?);
        // SAFETY: The result lives as long as `rows`.
        let status = unsafe { pq::PQresultStatus(result) };
        if matches!(status, PGRES_COMMAND_OK | PGRES_EMPTY_QUERY | PGRES_TUPLES_OK) {
            return Ok(rows);
        }
        // SAFETY: Likewise. A field that the error lacks is null.
        let field = |letter: u8| unsafe { copy(pq::PQresultErrorField(result, letter.into())) };
        let parts = [("", field(b'M')), ("detail: ", field(b'D')), ("hint: ", field(b'H'))];
        let lines = parts.iter().filter(|it| !it.1.is_empty()).map(|it| it.0.to_owned() + &it.1);
        let mut error = Error { code: field(b'C'), ..self.error() };
        if !error.code.is_empty() {
            error.message = lines.collect::<Vec<_>>().join("\n");
        }
        Err(error.into())
    }

    fn error(&self) -> Error {
        // SAFETY: The string is the connection's.
        let message = unsafe { copy(pq::PQerrorMessage(self.0.as_ptr())) };
        Error { code: String::new(), wants_password: false, message }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: Nothing else has the pointer. Results do not depend on their connection.
        unsafe { pq::PQfinish(self.0.as_ptr()) }
    }
}

/// The first column of a result, as text.
pub struct Rows(NonNull<PGresult>);

impl Rows {
    pub fn count(&self) -> c_int {
        // SAFETY: The result lives as long as `self`.
        unsafe { pq::PQntuples(self.0.as_ptr()) }
    }

    /// Empty for NULL, and for a row that is not there.
    pub fn get(&self, row: c_int) -> &[u8] {
        // SAFETY: libpq checks the bounds, and gives null or a string that is part of the result.
        unsafe {
            let value = pq::PQgetvalue(self.0.as_ptr(), row, 0);
            if value.is_null() { b"" } else { CStr::from_ptr(value).to_bytes() }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.count()).map(|row| self.get(row))
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        // SAFETY: Nothing else has the pointer, and no value outlives its borrow of `self`.
        unsafe { pq::PQclear(self.0.as_ptr()) }
    }
}

/// An array of C strings that ends with null.
struct Strings {
    pointers: Vec<*const c_char>,
    _owned: Vec<CString>,
}

impl Strings {
    fn new<'a>(texts: impl Iterator<Item = &'a str>) -> Result<Self> {
        let owned = texts.map(c_string).collect::<Result<Vec<_>>>()?;
        let pointers = owned.iter().map(|it| it.as_ptr()).chain(iter::once(ptr::null())).collect();
        Ok(Self { pointers, _owned: owned })
    }

    fn as_ptr(&self) -> *const *const c_char {
        self.pointers.as_ptr()
    }
}

fn c_string(text: &str) -> Result<CString> {
    CString::new(text).ok().context("PostgreSQL takes no text with a zero byte in it")
}

/// # Safety
///
/// `text` is null or a C string.
unsafe fn copy(text: *const c_char) -> String {
    // SAFETY: The caller's promise.
    let text = (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) });
    text.unwrap_or_default().to_string_lossy().into_owned()
}
