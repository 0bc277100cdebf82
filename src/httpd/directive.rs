//! A directive that httpd is reading, and where it stands.

use std::ffi::{CStr, c_int};
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::expression::words;
use super::{Exactly, Pool, ServerId, optional_str, sys};

/// What it records lives for `'p`: one configuration, or for `.htaccess` one request. The
/// directive itself lasts only for its handler's call, so that handler lends it and nobody copies it.
pub struct Directive<'p>(NonNull<sys::cmd_parms>, Exactly<'p>);

impl<'p> Directive<'p> {
    /// # Safety
    /// `parms` is the argument of a running directive handler, and is used only during that call.
    pub unsafe fn from_raw(parms: *mut sys::cmd_parms) -> Self {
        Self(
            NonNull::new(parms).expect("httpd passes the directive"),
            PhantomData,
        )
    }

    pub fn raw(&self) -> *mut sys::cmd_parms {
        self.0.as_ptr()
    }

    fn record(&self) -> &sys::cmd_parms {
        // SAFETY: live by `from_raw`; callers copy a field out before httpd runs again.
        unsafe { self.0.as_ref() }
    }

    pub fn pool(&self) -> Pool<'p> {
        // SAFETY: the pool that httpd provides for this directive's results.
        unsafe { Pool::from_raw(self.record().pool) }
    }

    /// Not the server itself, through which a handler could read the settings that it is writing.
    pub fn server(&self) -> ServerId {
        ServerId(self.record().server.addr())
    }

    /// The test behind httpd's `NOT_IN_HTACCESS`.
    pub fn in_htaccess(&self) -> bool {
        self.record().pool == self.record().temp_pool
    }

    /// httpd's own complaint if the directive stands in one of the `forbidden` contexts.
    pub fn check_context(&self, forbidden: c_int) -> Result<(), String> {
        // SAFETY: the directive is live; the result is null or in its pool.
        let error =
            unsafe { optional_str(sys::ap_check_cmd_context(self.raw(), forbidden as u32)) };
        error.map_or(Ok(()), |error| Err(error.to_string_lossy().into_owned()))
    }

    /// Resolves `path` against `ServerRoot`, or keeps it if it is not a valid path.
    pub fn server_path(&self, path: &CStr) -> &'p CStr {
        // SAFETY: the result is null or in the pool.
        let resolved = unsafe {
            optional_str(sys::ap_server_root_relative(
                self.pool().raw(),
                path.as_ptr(),
            ))
        };
        resolved.unwrap_or_else(|| self.pool().strdup(path.to_bytes()))
    }

    /// This directive's node and the sections around it, from the inside out.
    fn nodes(&self) -> impl Iterator<Item = &sys::ap_directive_t> {
        // SAFETY: the tree is complete and unchanged while httpd walks it.
        let node = |node: *const sys::ap_directive_t| unsafe { node.as_ref() };
        std::iter::successors(node(self.record().directive), move |inner| {
            node(inner.parent)
        })
    }

    /// The file in which the directive stands, and the number of its line.
    pub fn place(&self) -> (&'p CStr, u32) {
        self.nodes().next().map_or((c"", 0), |node| {
            // SAFETY: a node's strings are null or live as long as it does.
            let file = unsafe { optional_str(node.filename) }.unwrap_or_default();
            (
                self.pool().strdup(file.to_bytes()),
                node.line_num.unsigned_abs(),
            )
        })
    }

    /// The arguments of the nearest section with this name, up to its closing `>`.
    fn section(&self, name: &str) -> Option<&[u8]> {
        self.nodes().find_map(|node| {
            // SAFETY: a node's strings are null or live as long as it does.
            let (directive, arguments) =
                unsafe { (optional_str(node.directive)?, optional_str(node.args)?) };
            let arguments = arguments.to_bytes().trim_ascii_end();
            let matches = directive.to_bytes().eq_ignore_ascii_case(name.as_bytes());
            matches.then(|| arguments.strip_suffix(b">").unwrap_or(arguments))
        })
    }

    /// The words in the opening line of the nearest section that starts like this.
    pub fn words_of(&self, section: &str) -> Option<Vec<&'p CStr>> {
        let pool = self.pool();
        Some(words(pool, pool.strdup(self.section(section)?)).collect())
    }

    /// Whether a section that opens like this, as `<Files` does, encloses the directive.
    pub fn is_within(&self, section: &str) -> bool {
        self.section(section).is_some()
    }

    /// The folder of the `.htaccess` or `<Directory>` that holds the directive. A pattern names
    /// no one folder.
    pub fn folder(&self) -> Option<&'p CStr> {
        let pool = self.pool();
        if self.in_htaccess() {
            // SAFETY: while `.htaccess` is read, `config_file` is that file.
            let file =
                unsafe { optional_str(self.record().config_file.as_ref()?.name) }?.to_bytes();
            let slash = file.iter().rposition(|&byte| byte == b'/')?;
            return Some(pool.strdup(&file[..slash.max(1)]));
        }
        let folder = *self.words_of("<Directory")?.first()?;
        let path = folder.to_bytes();
        (path.starts_with(b"/") && !path.iter().any(|byte| b"*?[".contains(byte))).then_some(folder)
    }
}
