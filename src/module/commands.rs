//! Turns the table of directives into httpd's `command_rec`s.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;

use crate::config::{
    Context, DIRECTIVES, Declaration, Line, Origin, SectionConfig, ServerConfig, Shape, storage,
};
use crate::httpd::directive::Directive;
use crate::httpd::guard::guard;
use crate::httpd::{optional_str, sys};

pub struct Table(pub [sys::command_rec; DIRECTIVES.len() + 1]);

// SAFETY: it points only at statics, and nobody writes to it.
unsafe impl Sync for Table {}

pub static TABLE: Table = {
    // SAFETY: all zeros is a valid record, and the one that ends the table.
    let mut table: [sys::command_rec; DIRECTIVES.len() + 1] = unsafe { std::mem::zeroed() };
    let mut index = 0;
    while index < DIRECTIVES.len() {
        table[index] = command(&DIRECTIVES[index]);
        index += 1;
    }
    Table(table)
};

const fn command(declaration: &'static Declaration) -> sys::command_rec {
    let (one, two) = (
        sys::cmd_func {
            take1: Some(take_one),
        },
        sys::cmd_func {
            take2: Some(take_two),
        },
    );
    let (args_how, func) = match declaration.shape {
        Shape::One => (sys::TAKE1, one),
        Shape::Two => (sys::TAKE2, two),
        Shape::OneOrTwo => (sys::TAKE12, two),
        Shape::Each => (sys::ITERATE, one),
        Shape::Line => (sys::RAW_ARGS, one),
        Shape::Flag => (
            sys::FLAG,
            sys::cmd_func {
                flag: Some(take_flag),
            },
        ),
    };
    let req_override = match declaration.context {
        Context::MainServer | Context::Server => sys::RSRC_CONF,
        Context::Section => sys::ACCESS_CONF,
        Context::ServerOrSection => sys::RSRC_CONF | sys::ACCESS_CONF,
        Context::AuthConfig => sys::OR_AUTHCFG,
        Context::Anywhere => sys::OR_ALL,
    };
    sys::command_rec {
        name: declaration.name.as_ptr(),
        func,
        cmd_data: ptr::from_ref(declaration).cast_mut().cast(),
        req_override,
        args_how,
        errmsg: declaration.help.as_ptr(),
    }
}

/// What `req_override` cannot say; `AllowOverrideList` bypasses it, too.
fn check_context(directive: &Directive<'_>, context: Context) -> Result<(), String> {
    match context {
        Context::MainServer => directive.check_context(sys::GLOBAL_ONLY | sys::NOT_IN_HTACCESS),
        Context::Section | Context::ServerOrSection => {
            directive.check_context(sys::NOT_IN_HTACCESS)
        }
        Context::Server | Context::AuthConfig | Context::Anywhere => Ok(()),
    }
}

unsafe extern "C" fn take_two(
    parms: *mut sys::cmd_parms,
    section: *mut c_void,
    first: *const c_char,
    second: *const c_char,
) -> *const c_char {
    guard(None, c"mod_rust_auth: internal error".as_ptr(), || {
        let id = section.addr();
        // SAFETY: httpd passes the directive with the `cmd_data` from `command`, our settings for
        // its section, and arguments that are null or strings.
        let (directive, declaration, section, words) = unsafe {
            let declaration = &*(*parms).info.cast::<Declaration>();
            let section = section
                .cast::<SectionConfig<'_>>()
                .as_mut()
                .expect("settings are in place");
            (
                Directive::from_raw(parms),
                declaration,
                section,
                [optional_str(first), optional_str(second)],
            )
        };
        let pool = directive.pool();
        let arguments: Vec<&CStr> = words
            .iter()
            .flatten()
            .map(|word| pool.strdup(word.to_bytes()))
            .collect();
        let origin = Origin::of(&directive, id);
        let (directive, arguments, mut spare) = (&directive, &arguments, ServerConfig::default());
        // SAFETY: this is the one call in this handler.
        let server = unsafe { storage::for_directive(directive, &mut spare) };
        let result = check_context(directive, declaration.context).and_then(|()| {
            declaration.apply(Line {
                directive,
                arguments,
                origin,
                section,
                server,
            })
        });
        result.map_or_else(
            |error| pool.strdup(error.as_bytes()).as_ptr(),
            |()| ptr::null(),
        )
    })
}

unsafe extern "C" fn take_one(
    parms: *mut sys::cmd_parms,
    section: *mut c_void,
    value: *const c_char,
) -> *const c_char {
    // SAFETY: httpd's arguments, passed on to the guarded handler.
    unsafe { take_two(parms, section, value, ptr::null()) }
}

unsafe extern "C" fn take_flag(
    parms: *mut sys::cmd_parms,
    section: *mut c_void,
    on: c_int,
) -> *const c_char {
    // SAFETY: as in `take_one`.
    unsafe {
        take_one(
            parms,
            section,
            if on != 0 { c"On" } else { c"Off" }.as_ptr(),
        )
    }
}
