//! httpd's error log, numbered messages, and faults.

use std::ffi::{CString, c_int};
use std::fmt::{self, Display};

use super::conf_vector::module_index;
use super::{Request, sys};

/// httpd's log levels, with its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Emergency = 0,
    Alert = 1,
    Critical = 2,
    Error = 3,
    Warning = 4,
    Notice = 5,
    Info = 6,
    Debug = 7,
}

/// One kind of log line. Its number is listed in `docs/messages.md`, and is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message {
    number: u16,
    level: Level,
}

impl Message {
    pub const fn new(number: u16, level: Level) -> Self {
        Self { number, level }
    }

    pub const fn number(self) -> u16 {
        self.number
    }

    /// The same message at another level, for text whose author chooses the level.
    pub const fn at(self, level: Level) -> Self {
        Self { level, ..self }
    }

    pub fn fault(self, text: impl Display) -> Fault {
        Fault {
            message: self,
            text: text.to_string(),
            has_place: false,
        }
    }
}

impl Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RA{:04}", self.number)
    }
}

/// Why no answer could be given. It is logged once, where it becomes a status for httpd.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub message: Message,
    pub text: String,
    has_place: bool,
}

impl Fault {
    /// Adds where in the configuration the cause may be found, if that is known. The first
    /// place that a fault gets is the most exact, and stays.
    pub fn at(mut self, place: Option<impl Display>) -> Self {
        if let Some(place) = place.filter(|_| !self.has_place) {
            self.text += &format!(" ({place})");
            self.has_place = true;
        }
        self
    }

    pub fn log(&self, request: Option<Request<'_>>) {
        write(request, self.message, &self.text);
    }
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.message, self.text)
    }
}

/// Writes one line, for the request if there is one and else for the main server. httpd escapes
/// control characters, so `text` cannot forge a line.
pub fn write(request: Option<Request<'_>>, message: Message, text: impl Display) {
    write_line(request, message.level, format_args!("{message}: {text}"));
}

/// As [`write`], for text that fail2ban recognises only at the start of a line.
pub fn write_number_last(request: Request<'_>, message: Message, text: impl Display) {
    write_line(
        Some(request),
        message.level,
        format_args!("{text} ({message})"),
    );
}

/// Writes one line without a time, as httpd does before it has opened its log.
pub fn write_to_terminal(message: Message, text: impl Display) {
    let line = CString::new(format!("mod_rust_auth: {message}: {text}")).unwrap_or_default();
    let level = message.level as c_int | sys::APLOG_STARTUP;
    // SAFETY: httpd accepts a null server, and only reads the line.
    unsafe { sys::rust_auth_log_server(module_index(), level, std::ptr::null(), line.as_ptr()) };
}

fn write_line(request: Option<Request<'_>>, level: Level, line: impl Display) {
    let (module, level) = (module_index(), level as c_int);
    // SAFETY: the request is live.
    let logs = |r: Request<'_>| unsafe { sys::rust_auth_request_logs(module, level, r.raw()) } != 0;
    if !request.is_none_or(logs) {
        return;
    }
    let line = CString::new(line.to_string().replace('\0', "\\0")).unwrap_or_default();
    match request {
        // SAFETY: the request is live, and the line is only read.
        Some(r) => unsafe { sys::rust_auth_log_request(module, level, r.raw(), line.as_ptr()) },
        // SAFETY: httpd keeps `ap_server_conf` null or valid, and accepts both.
        None => unsafe {
            sys::rust_auth_log_server(module, level, sys::ap_server_conf, line.as_ptr())
        },
    }
}

/// Shows bytes from a client or a file between quotes, cut to a length that fits a log line.
pub struct Quoted<'a>(pub &'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = &self.0[..self.0.len().min(256)];
        let rest = if shown.len() < self.0.len() {
            "..."
        } else {
            ""
        };
        write!(
            f,
            "'{}{rest}'",
            String::from_utf8_lossy(shown).replace('\'', "%27")
        )
    }
}
