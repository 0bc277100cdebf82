//! The CGI variables that mod_wsgi gives to an auth script, each computed as mod_wsgi 4.9 does.

use std::borrow::Cow;
use std::ffi::CStr;
use std::ptr::null_mut;

use crate::httpd::{Request, optional_str, sys};

/// The names of [`ScriptVariables::values`], in their order.
pub const SCRIPT_VARIABLES: [&str; 15] = [
    "SERVER_SIGNATURE",
    "SERVER_SOFTWARE",
    "SERVER_NAME",
    "SERVER_ADDR",
    "SERVER_PORT",
    "SERVER_ADMIN",
    "SERVER_PROTOCOL",
    "REMOTE_HOST",
    "REMOTE_ADDR",
    "REMOTE_PORT",
    "REQUEST_METHOD",
    "REQUEST_URI",
    "QUERY_STRING",
    "SCRIPT_NAME",
    "PATH_INFO",
];

pub struct ScriptVariables<'r> {
    /// `None` for a variable that is left out.
    pub values: [Option<Cow<'r, [u8]>>; SCRIPT_VARIABLES.len()],
    /// Apart from the others, since it is a file name and is decoded as one.
    pub document_root: &'r [u8],
}

fn bytes(text: Option<&CStr>) -> &[u8] {
    text.map_or(b"", CStr::to_bytes)
}

impl<'r> Request<'r> {
    /// This can wait for DNS.
    pub fn script_variables(self) -> ScriptVariables<'r> {
        let (raw, connection) = (self.raw(), self.read(|r| r.connection));
        let (script_name, path_info) = self.script_name_and_path_info();
        let number = |port: u16| Some(port.to_string().into_bytes().into());
        // SAFETY: the request is live, and so are its connection, its server and their addresses.
        // Each string is null, or lasts at least as long as the request.
        unsafe {
            let text = |text| optional_str(text).map(|text| text.to_bytes().into());
            let name = sys::ap_escape_html2(self.pool().raw(), sys::ap_get_server_name(raw), 0);
            let (settings, lookup) = (self.read(|r| r.per_dir_config), sys::REMOTE_HOST as _);
            let peer = sys::ap_get_remote_host(connection, settings.cast(), lookup, null_mut());
            ScriptVariables {
                values: [
                    text(sys::ap_psignature(c"".as_ptr(), raw)),
                    text(sys::ap_get_server_banner()),
                    text(name),
                    text((*connection).local_ip),
                    number(sys::ap_get_server_port(raw)),
                    text((*self.server().raw()).server_admin),
                    text(self.read(|r| r.protocol)),
                    text(peer),
                    text(self.read(|r| r.useragent_ip)),
                    number((*(*connection).client_addr).port),
                    text(self.read(|r| r.method)),
                    Some(self.target_as_sent().into()),
                    Some(bytes(self.args()).into()),
                    Some(script_name.into()),
                    Some(path_info.into()),
                ],
                document_root: bytes(optional_str(sys::ap_document_root(raw))),
            }
        }
    }

    /// The second word of the request line, which no rewrite or subrequest changes. With
    /// `unparsed_uri` in its place, a client would get past a script's rule about `/admin/`
    /// wherever that path is rewritten to another.
    fn target_as_sent(self) -> &'r [u8] {
        let line = bytes(self.text(|r| r.the_request));
        let mut words = line.split(u8::is_ascii_whitespace);
        words.next();
        words.find(|word| !word.is_empty()).unwrap_or_default()
    }

    fn script_name_and_path_info(self) -> (&'r [u8], &'r [u8]) {
        let is_subrequest = self.text(|r| r.protocol) == Some(c"INCLUDED");
        match (self.uri(), self.path_info()) {
            (Some(uri), Some(rest)) if !is_subrequest && !rest.is_empty() => {
                // SAFETY: only reads the two strings. It returns an offset into the first.
                let start = unsafe { sys::ap_find_path_info(uri.as_ptr(), rest.as_ptr()) };
                (&uri.to_bytes()[..start as usize], rest.to_bytes())
            }
            (uri, rest) => (bytes(uri), bytes(rest)),
        }
    }
}
