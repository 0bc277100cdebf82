//! The main server and its virtual hosts.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::{ConfVector, optional_str, sys};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Server<'s>(NonNull<sys::server_rec>, PhantomData<&'s ()>);

/// Tells servers apart, and gives no access to one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ServerId(pub usize);

impl<'s> Server<'s> {
    /// # Safety
    /// `server` is a server of the configuration that lasts for `'s`.
    pub unsafe fn from_raw(server: *mut sys::server_rec) -> Self {
        Self(
            NonNull::new(server).expect("httpd passes a server"),
            PhantomData,
        )
    }

    pub fn raw(self) -> *mut sys::server_rec {
        self.0.as_ptr()
    }

    pub fn id(self) -> ServerId {
        ServerId(self.0.addr().get())
    }

    fn record(&self) -> &sys::server_rec {
        // SAFETY: live by `from_raw`; callers copy a field out before httpd runs again.
        unsafe { self.0.as_ref() }
    }

    /// This server and those after it: from the main server, all of them.
    pub fn and_following(self) -> impl Iterator<Item = Self> {
        let next = |server: &Self| NonNull::new(server.record().next).map(|s| Self(s, PhantomData));
        std::iter::successors(Some(self), next)
    }

    pub fn name(self) -> Option<&'s CStr> {
        // SAFETY: null, or a string of the configuration.
        unsafe { optional_str(self.record().server_hostname) }
    }

    pub fn port(self) -> u16 {
        self.record().port
    }

    /// The modules' settings for this server.
    pub fn config(self) -> ConfVector<'s> {
        // SAFETY: the vector is part of the configuration.
        unsafe { ConfVector::from_raw(self.record().module_config) }
    }

    /// The per-directory settings that stand outside every section.
    pub fn section_defaults(self) -> ConfVector<'s> {
        // SAFETY: the vector is part of the configuration.
        unsafe { ConfVector::from_raw(self.record().lookup_defaults) }
    }

    pub fn root(self) -> &'s CStr {
        // SAFETY: httpd has set the global to a string that lasts as long as the configuration.
        unsafe { optional_str(sys::ap_server_root) }.unwrap_or_default()
    }

    pub fn document_root(self) -> Option<&'s CStr> {
        // SAFETY: core is the first module, and its entry is a `core_server_config`.
        unsafe {
            optional_str((*self.config().of(0).cast::<sys::core_server_config>()).ap_document_root)
        }
    }

    /// The name and the arguments of every directive in httpd's configuration files, whichever
    /// module owns it and wherever it stands.
    pub fn directives(self) -> impl Iterator<Item = (&'s [u8], &'s [u8])> {
        // SAFETY: the tree is part of the configuration, and complete once a server exists.
        let mut pending = vec![unsafe { sys::ap_conftree }];
        std::iter::from_fn(move || {
            // SAFETY: each link is null or a node of that tree.
            let node =
                std::iter::from_fn(|| pending.pop()).find_map(|it| unsafe { it.as_ref() })?;
            pending.extend([node.next, node.first_child]);
            // SAFETY: a node's strings are null or live as long as it does.
            let text = |text| unsafe { optional_str(text) }.map_or(&[][..], CStr::to_bytes);
            Some((text(node.directive), text(node.args)))
        })
    }

    /// The arguments of the last directive of this name that stands directly in this server or
    /// virtual host, whichever module owns it.
    pub fn own_arguments(self, name: &str) -> Option<&'s CStr> {
        // SAFETY: each link is null or a node of the configuration's tree, which is complete.
        let node = |link: *mut sys::ap_directive_t| unsafe { link.as_ref() };
        let siblings = |first| std::iter::successors(node(first), |known| node(known.next));
        // SAFETY: a node's strings are null or live as long as it does.
        let text = |text| unsafe { optional_str(text) };
        // SAFETY: httpd has set the global, and changes it only at a restart.
        let (top, record) = (unsafe { sys::ap_conftree }, self.record());
        let place = (record.defn_name, i64::from(record.defn_line_number));
        let first = match record.is_virtual {
            0 => top,
            _ => {
                siblings(top)
                    .find(|it| (it.filename, i64::from(it.line_num)) == place)?
                    .first_child
            }
        };
        let is_named = |found: &CStr| found.to_bytes().eq_ignore_ascii_case(name.as_bytes());
        let named = siblings(first).filter(|it| text(it.directive).is_some_and(is_named));
        text(named.last()?.args)
    }

    /// How many children the MPM may start, and how many workers each has.
    pub fn most_children_and_threads(self) -> [usize; 2] {
        [sys::AP_MPMQ_MAX_DAEMONS, sys::AP_MPMQ_MAX_THREADS].map(|question| {
            let mut answer = 1;
            // SAFETY: the MPM only writes the answer.
            unsafe { sys::ap_mpm_query(question, &mut answer) };
            answer.max(1) as usize
        })
    }

    /// Whether this is the pass at start-up whose configuration httpd throws away.
    pub fn is_trial_pass(self) -> bool {
        // SAFETY: reads a global of the running httpd.
        unsafe { sys::ap_state_query(sys::AP_SQ_MAIN_STATE) == sys::AP_SQ_MS_CREATE_PRE_CONFIG }
    }
}
