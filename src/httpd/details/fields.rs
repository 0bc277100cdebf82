//! The fields of httpd's records, by the names that mod_python gives them.

use std::ffi::{CStr, c_char};

use crate::httpd::credentials::httpd_version;
use crate::httpd::{Request, Server, optional_str, sys};

pub enum Value<'a> {
    Text(Option<&'a CStr>),
    Number(i64),
    Flag(bool),
    Seconds(f64),
    Tuple(Vec<Value<'a>>),
}

impl<'a> Value<'a> {
    /// # Safety
    /// `text` is null, or a string that stays unchanged for `'a`.
    unsafe fn text(text: *const c_char) -> Self {
        // SAFETY: by the caller's word.
        Self::Text(unsafe { optional_str(text) })
    }

    fn number(number: impl Into<i64>) -> Self {
        Self::Number(number.into())
    }

    /// # Safety
    /// `ip` is as for `text`, and `address` is null or live.
    unsafe fn address(ip: *const c_char, address: *const sys::apr_sockaddr_t) -> Self {
        // SAFETY: by the caller's word.
        let (ip, port) = unsafe {
            (
                Self::text(ip),
                address.as_ref().map_or(0, |address| address.port),
            )
        };
        Self::Tuple(vec![ip, Self::number(port)])
    }
}

impl<'r> Request<'r> {
    /// A field of the request or of its connection.
    pub fn field(self, name: &str) -> Option<Value<'r>> {
        self.own_field(name)
            .or_else(|| self.connection_field(name))
            .or_else(|| self.computed_field(name))
    }

    fn own_field(self, name: &str) -> Option<Value<'r>> {
        Some(match name {
            "user" => Value::Text(self.user()),
            "ap_auth_type" => Value::Text(self.recorded_auth_type()),
            "uri" => Value::Text(self.uri()),
            "args" => Value::Text(self.args()),
            "path_info" => Value::Text(self.path_info()),
            "filename" => Value::Text(self.filename()),
            "hostname" => Value::Text(self.hostname()),
            "useragent_ip" => Value::Text(self.client_address()),
            "method" => Value::Text(self.text(|r| r.method)),
            "protocol" => Value::Text(self.text(|r| r.protocol)),
            "the_request" => Value::Text(self.text(|r| r.the_request)),
            "unparsed_uri" => Value::Text(self.text(|r| r.unparsed_uri)),
            "status" => Value::number(self.status()),
            "method_number" => Value::number(self.read(|r| r.method_number)),
            "proto_num" => Value::number(self.read(|r| r.proto_num)),
            "header_only" => Value::Flag(self.read(|r| r.header_only) != 0),
            "is_forward_proxy" => Value::Flag(self.is_forward_proxy()),
            "request_time" => Value::Seconds(self.read(|r| r.request_time) as f64 / 1e6),
            "useragent_addr" => {
                // SAFETY: both last as long as the request.
                self.read(|r| unsafe { Value::address(r.useragent_ip, r.useragent_addr) })
            }
            "parsed_uri" => self.parsed_uri(),
            _ => return None,
        })
    }

    fn parsed_uri(self) -> Value<'r> {
        let part = |part: fn(&sys::apr_uri_t) -> *mut c_char| {
            Value::Text(self.text(|r| part(&r.parsed_uri)))
        };
        let port = self.read(|r| (!r.parsed_uri.port_str.is_null()).then_some(r.parsed_uri.port));
        Value::Tuple(vec![
            part(|uri| uri.scheme),
            part(|uri| uri.hostinfo),
            part(|uri| uri.user),
            part(|uri| uri.password),
            part(|uri| uri.hostname),
            port.map_or(Value::Text(None), Value::number),
            part(|uri| uri.path),
            part(|uri| uri.query),
            part(|uri| uri.fragment),
        ])
    }

    fn connection_field(self, name: &str) -> Option<Value<'r>> {
        // SAFETY: the connection, its strings and its addresses outlive the request.
        Some(unsafe {
            let connection = &*self.read(|r| r.connection);
            match name {
                "client_ip" => Value::text(connection.client_ip),
                "client_addr" => Value::address(connection.client_ip, connection.client_addr),
                "local_ip" => Value::text(connection.local_ip),
                "local_addr" => Value::address(connection.local_ip, connection.local_addr),
                "remote_host" => Value::Text(
                    optional_str(connection.remote_host).filter(|name| !name.is_empty()),
                ),
                "connection_id" => Value::number(connection.id),
                "keepalives" => Value::number(connection.keepalives),
                _ => return None,
            }
        })
    }

    fn computed_field(self, name: &str) -> Option<Value<'r>> {
        let raw = self.raw();
        // SAFETY: the request is live, and each result lasts at least as long.
        Some(unsafe {
            match name {
                "auth_name" => Value::Text(self.auth_name()),
                "auth_type" => Value::Text(self.auth_type()),
                "is_https" => Value::Flag(self.is_https()),
                "document_root" => Value::text(sys::ap_document_root(raw)),
                _ => return None,
            }
        })
    }
}

impl<'s> Server<'s> {
    pub fn field(self, name: &str) -> Option<Value<'s>> {
        // SAFETY: the record and the globals are part of the configuration.
        Some(unsafe {
            match name {
                "server_hostname" => Value::Text(self.name()),
                "port" => Value::number(self.port()),
                "server_admin" => Value::text((*self.raw()).server_admin),
                "is_virtual" => Value::Flag((*self.raw()).is_virtual != 0),
                "root" => Value::text(sys::ap_server_root),
                "version" => Value::Tuple(httpd_version().map(Value::number).into()),
                _ => return None,
            }
        })
    }
}
