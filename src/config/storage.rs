//! Finds our settings in httpd's configuration vectors.
//!
//! They are written only by directive handlers, which get neither a `Server` nor a `Request`, and
//! are read only through one of those. So nothing reads them while they are being written.
#![allow(unsafe_code)]

use super::{SectionConfig, ServerConfig};
use crate::httpd::directive::Directive;
use crate::httpd::sections::{self, Section};
use crate::httpd::{ConfVector, Pool, Request, Server, sys};

/// # Safety
/// `vector` is a section's.
unsafe fn section(vector: ConfVector<'_>) -> &SectionConfig<'_> {
    // SAFETY: only `module::settings` and `assign_section_ids` fill our slot there.
    unsafe { vector.get().cast::<SectionConfig<'_>>().as_ref() }.expect("settings are in place")
}

/// The settings that apply to a request. An alias changes them, so they are read on each call.
pub fn of(request: Request<'_>) -> &SectionConfig<'_> {
    // SAFETY: the vector is that of merged sections.
    unsafe { section(request.section_config()) }
}

/// The settings that stand in a server or virtual host outside every section.
pub fn defaults_of(server: Server<'_>) -> &SectionConfig<'_> {
    // SAFETY: httpd keeps them as it keeps a section.
    unsafe { section(server.section_defaults()) }
}

/// A section's own settings, if it has any.
pub fn of_section(own: Section<'_>) -> Option<&SectionConfig<'_>> {
    // SAFETY: the vector is a section's.
    (!own.config().get().is_null()).then(|| unsafe { section(own.config()) })
}

/// The settings of each section of a server or virtual host, unmerged.
pub fn sections_of(server: Server<'_>) -> impl Iterator<Item = &SectionConfig<'_>> {
    sections::all(server).into_iter().filter_map(of_section)
}

/// The server-wide settings are kept with the main server alone.
fn server_wide<'p>() -> *mut ServerConfig<'p> {
    // SAFETY: httpd sets the global before it runs any directive's handler.
    let main = unsafe { Server::from_raw(sys::ap_server_conf) };
    assert!(!main.config().get().is_null(), "settings are in place");
    main.config().get().cast()
}

/// The server-wide settings of the configuration to which `server` belongs.
pub fn of_server(_server: Server<'_>) -> &ServerConfig<'_> {
    // SAFETY: whoever has a `Server` is no directive handler.
    unsafe { &*server_wide() }
}

/// The server-wide settings, for a directive to change. `.htaccess` gets a throw-away copy.
///
/// # Safety
/// Each run of a directive's handler calls this once at most.
pub unsafe fn for_directive<'d, 'p>(
    directive: &'d Directive<'p>,
    spare: &'d mut ServerConfig<'p>,
) -> &'d mut ServerConfig<'p> {
    if directive.in_htaccess() {
        return spare;
    }
    // SAFETY: one thread reads the configuration, and runs one of our handlers at a time.
    unsafe { &mut *server_wide() }
}

/// Gives every section a random id, also those with none of our directives, so that merged
/// settings tell which sections applied. Another module's back end may differ between any two.
///
/// # Safety
/// The caller is `post_config`, and holds no reference to a section's settings.
pub unsafe fn assign_section_ids(
    pconf: Pool<'_>,
    main: Server<'_>,
) -> Result<(), getrandom::Error> {
    for vector in main
        .and_following()
        .flat_map(sections::all)
        .map(Section::config)
    {
        // SAFETY: the parent has one thread; the slot holds a `SectionConfig` from `pconf`.
        let config = unsafe {
            if vector.get().is_null() {
                vector.set(std::ptr::from_mut(pconf.copy(SectionConfig::default())).cast());
            }
            &mut *vector.get().cast::<SectionConfig<'_>>()
        };
        if config.area == [0, 0] {
            config.area = [getrandom::u64()?, getrandom::u64()?];
        }
    }
    Ok(())
}
