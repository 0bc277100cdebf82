//! What a front end and its providers leave on a request. When an answer is withheld, all of it is
//! taken back, since a challenge, a redirect or a variable would tell a right password from a wrong.

use std::ffi::CStr;

use crate::httpd::{Request, Table};

pub struct Traces<'r> {
    request: Request<'r>,
    user: Option<&'r CStr>,
    /// `AuthFormFakeBasicAuth` sets it on success.
    authorization: Option<&'r CStr>,
    entries: [Vec<(&'r CStr, &'r CStr)>; 3],
}

fn tables(request: Request<'_>) -> [Table<'_>; 3] {
    [
        request.headers_out(),
        request.err_headers_out(),
        request.variables(),
    ]
}

impl<'r> Traces<'r> {
    pub fn before(request: Request<'r>) -> Self {
        Self {
            request,
            user: request.user(),
            authorization: request.headers_in().get(c"Authorization"),
            entries: tables(request).map(Table::entries),
        }
    }

    /// The name that the front end has recorded since.
    pub fn new_user(&self) -> Option<&'r CStr> {
        self.request
            .user()
            .filter(|user| self.user.map(CStr::as_ptr) != Some(user.as_ptr()))
    }

    pub fn erase(self) {
        self.request.restore_user(self.user);
        self.request
            .headers_in()
            .restore(c"Authorization", self.authorization);
        for (table, entries) in tables(self.request).into_iter().zip(self.entries) {
            for (key, _) in table.entries() {
                table.remove(key);
            }
            for (key, value) in entries {
                table.add(key.to_bytes(), value.to_bytes());
            }
        }
    }
}
