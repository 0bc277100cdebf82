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

/// To which requests a section applies.
#[derive(Clone, Copy)]
pub enum Scope<'s> {
    Directory(&'s CStr),
    Location(&'s CStr),
    /// A pattern, `<Files>`, `<If>` or `<Proxy>`.
    Other,
}

#[derive(Clone, Copy)]
pub struct Section<'s> {
    vector: ConfVector<'s>,
    pub scope: Scope<'s>,
    /// The index of the section around it.
    pub parent: Option<usize>,
    /// `None` without `AllowOverride` or `AllowOverrideList`.
    pub allows_auth_in_htaccess: Option<bool>,
}

impl<'s> Section<'s> {
    fn new(
        vector: ConfVector<'s>,
        scope: fn(&'s CStr) -> Scope<'s>,
        parent: Option<usize>,
    ) -> Self {
        // SAFETY: core's entry in a section's vector is null or a `core_dir_config`.
        let core = unsafe { vector.of(CORE).cast::<sys::core_dir_config>().as_ref() };
        let plain = core.filter(|core| core.r.is_null() && core.d_is_fnmatch() == 0);
        // SAFETY: null, or a string of the configuration.
        let name = plain.and_then(|core| unsafe { optional_str(core.d) });
        let allows_auth = |core: &sys::core_dir_config| match core.override_ as i32 {
            _ if !core.override_list.is_null() => Some(true),
            classes => (classes & sys::OR_UNSET == 0).then_some(classes & sys::OR_AUTHCFG != 0),
        };
        Self {
            vector,
            scope: name.map_or(Scope::Other, scope),
            parent,
            allows_auth_in_htaccess: core.and_then(allows_auth),
        }
    }

    pub fn config(self) -> ConfVector<'s> {
        self.vector
    }
}

/// Every section of one server: folders and then locations, each in the order of merging, and
/// last the nested ones. Virtual hosts repeat the main server's.
pub fn all(server: Server<'_>) -> Vec<Section<'_>> {
    let other = |vector, parent| Section::new(vector, |_| Scope::Other, parent);
    // SAFETY: core's entry in a server's vector is its `core_server_config`; the three lists hold
    // vectors, and reading the configuration is over.
    let mut sections: Vec<Section<'_>> = unsafe {
        let core = &*server.config().of(CORE).cast::<sys::core_server_config>();
        let proxy = sys::rust_auth_proxy_sections(server.raw());
        (listed(core.sec_dir).map(|it| Section::new(it, Scope::Directory, None)))
            .chain(listed(core.sec_url).map(|it| Section::new(it, Scope::Location, None)))
            .chain(listed(proxy).map(|it| other(it, None)))
            .collect()
    };
    sections.extend(
        nested(server.section_defaults())
            .into_iter()
            .map(|it| other(it, None)),
    );
    let mut visited = 0;
    while let Some(section) = sections.get(visited) {
        let inner = nested(section.vector).into_iter();
        sections.extend(inner.map(|it| other(it, Some(visited))));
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
