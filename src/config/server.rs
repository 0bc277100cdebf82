//! The settings that hold for the whole server.

use std::ffi::CStr;

use super::SectionConfig;
use crate::digest::NonceKey;
use crate::httpd::ServerId;

/// One `PythonImport` line.
#[derive(Clone, Copy)]
pub struct Import<'p> {
    pub spec: &'p CStr,
    /// The main server or virtual host in which it stands.
    pub server: ServerId,
}

pub struct ServerConfig<'p> {
    pub cache_entries: usize,
    pub throttle_store: Option<&'p CStr>,
    /// From `RustAuthDigestSecretFile`.
    pub digest_key: Option<NonceKey>,
    pub python_home: Option<&'p CStr>,
    pub python_imports: Vec<Import<'p>>,
    /// Whether a directive that only we read names Python code or lets `.htaccess` do so.
    pub names_python: bool,
    /// Whether some script or `Require python` may run, and so decide by the URI.
    pub has_python_rules: bool,
    /// Whether any section has `RustAuthThrottle` switched on.
    pub uses_throttle: bool,
    /// Whether any section has `RustAuthCacheResults` switched on.
    pub uses_result_cache: bool,
    /// The httpd providers in `RustAuthProvider` lines, checked once all aliases are known.
    pub other_providers: Vec<&'p CStr>,
    /// The name and the body of each `<AuthnProviderAlias>` of our provider, for `configtest`.
    pub aliases: Vec<(&'p CStr, SectionConfig<'p>)>,
}

impl Default for ServerConfig<'_> {
    fn default() -> Self {
        Self {
            cache_entries: 65_536,
            throttle_store: None,
            digest_key: None,
            python_home: None,
            python_imports: Vec::new(),
            names_python: false,
            has_python_rules: false,
            uses_throttle: false,
            uses_result_cache: false,
            other_providers: Vec::new(),
            aliases: Vec::new(),
        }
    }
}
