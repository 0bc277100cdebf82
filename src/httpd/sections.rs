//! The sections of the configuration, and the `.htaccess` files that apply to a request.

use std::ffi::CStr;

use super::{ConfVector, Request, Server, elements, optional_str, sys};

/// Core is always the first module.
const CORE: i32 = 0;

/// The sections in one of core's or mod_proxy's lists.
///
/// # Safety
/// `list` is null or an array of configuration vectors that stays unchanged for `'s`.
unsafe fn listed<'s>(list: *const sys::apr_array_header_t) -> impl Iterator<Item = ConfVector<'s>> {
    // SAFETY: by the caller's word.
    let vectors = unsafe { elements::<*mut sys::ap_conf_vector_t>(list) };
    // SAFETY: each lives as long as the list.
    vectors
        .iter()
        .map(|&vector| unsafe { ConfVector::from_raw(vector) })
}

/// The `<Files>` and `<If>` sections directly inside `section`.
fn nested(section: ConfVector<'_>) -> Vec<ConfVector<'_>> {
    // SAFETY: core's entry in a section's vector is null or a `core_dir_config`.
    unsafe { section.of(CORE).cast::<sys::core_dir_config>().as_ref() }
        // SAFETY: both are lists of vectors.
        .map(|core| unsafe { listed(core.sec_file).chain(listed(core.sec_if)) }.collect())
        .unwrap_or_default()
}

/// Every section of one server, nested ones too. Virtual hosts repeat the main server's.
pub fn all(server: Server<'_>) -> Vec<ConfVector<'_>> {
    // SAFETY: core's entry in a server's vector is its `core_server_config`; the three lists hold
    // vectors, and reading the configuration is over.
    let mut sections: Vec<ConfVector<'_>> = unsafe {
        let core = &*server.config().of(CORE).cast::<sys::core_server_config>();
        let proxy = sys::rust_auth_proxy_sections(server.raw());
        listed(core.sec_dir)
            .chain(listed(core.sec_url))
            .chain(listed(proxy))
            .collect()
    };
    sections.extend(nested(server.section_defaults()));
    let mut visited = 0;
    while let Some(&section) = sections.get(visited) {
        sections.extend(nested(section));
        visited += 1;
    }
    sections
}

pub struct Htaccess<'r> {
    pub folder: &'r CStr,
    /// Whether it holds `<Files>` or `<If>` sections, which may or may not have applied.
    pub has_sections: bool,
}

/// The `.htaccess` files on the way to the request's file. httpd's list also holds those of
/// earlier requests in a chain of subrequests and redirects.
pub fn htaccess_files<'r>(request: Request<'r>) -> impl Iterator<Item = Htaccess<'r>> {
    // SAFETY: the list lives in the pools of this request and its parents, and never changes.
    let entry = |entry: *const sys::htaccess_result| unsafe { entry.as_ref() };
    std::iter::successors(entry(request.read(|r| r.htaccess)), move |known| {
        entry(known.next)
    })
    .filter(|known| !known.htaccess.is_null())
    .filter_map(move |known| {
        // SAFETY: both live as long as the entry.
        let (folder, settings) = unsafe {
            (
                optional_str(known.dir)?,
                ConfVector::from_raw(known.htaccess),
            )
        };
        let stem = folder
            .to_bytes()
            .strip_suffix(b"/")
            .unwrap_or(folder.to_bytes());
        let below = request.filename()?.to_bytes().strip_prefix(stem)?;
        matches!(below, [] | [b'/', ..]).then(|| Htaccess {
            folder,
            has_sections: !nested(settings).is_empty(),
        })
    })
}
