//! A request, as far as logging in needs it.

use std::any::Any;
use std::ffi::{CStr, c_char, c_int};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::time::Duration;

use super::{ConfVector, Exactly, Pool, Server, Table, optional_str, sys};

/// A request that lives for `'r`, on the thread that is serving it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Request<'r>(NonNull<sys::request_rec>, Exactly<'r>);

impl<'r> Request<'r> {
    /// # Safety
    /// `request` lives for `'r`, and this thread is the one serving it.
    pub unsafe fn from_raw(request: *mut sys::request_rec) -> Self {
        Self(
            NonNull::new(request).expect("httpd passes a request"),
            PhantomData,
        )
    }

    pub fn raw(self) -> *mut sys::request_rec {
        self.0.as_ptr()
    }

    /// Copies something out of the record. No reference is kept, as httpd writes to it too.
    pub(super) fn read<T>(self, field: impl FnOnce(&sys::request_rec) -> T) -> T {
        // SAFETY: live by `from_raw`, and only this thread uses it.
        field(unsafe { self.0.as_ref() })
    }

    /// One of the record's string fields.
    pub(super) fn text(
        self,
        field: impl FnOnce(&sys::request_rec) -> *const c_char,
    ) -> Option<&'r CStr> {
        // SAFETY: the record's strings are null or last as long as the request.
        unsafe { optional_str(self.read(field)) }
    }

    fn table(self, field: impl FnOnce(&sys::request_rec) -> *mut sys::apr_table_t) -> Table<'r> {
        // SAFETY: httpd creates the record's tables with the request.
        unsafe { Table::from_raw(self.read(field), self.pool()) }
    }

    pub fn pool(self) -> Pool<'r> {
        // SAFETY: the pool ends with the request, and belongs to its thread.
        unsafe { Pool::from_raw(self.read(|r| r.pool)) }
    }

    pub fn server(self) -> Server<'r> {
        // SAFETY: the configuration outlives its requests.
        unsafe { Server::from_raw(self.read(|r| r.server)) }
    }

    /// The request that made this subrequest.
    pub fn main(self) -> Option<Self> {
        NonNull::new(self.read(|r| r.main)).map(|main| Self(main, PhantomData))
    }

    /// The request that was redirected internally to this one.
    pub fn previous(self) -> Option<Self> {
        NonNull::new(self.read(|r| r.prev)).map(|previous| Self(previous, PhantomData))
    }

    /// This request, and those that led to it by subrequests and redirects.
    pub fn ancestors(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |request| request.main().or(request.previous()))
    }

    /// The request that the client sent.
    pub fn initial(self) -> Self {
        self.ancestors().last().unwrap_or(self)
    }

    /// Gives the request equal settings at an address of their own.
    pub fn copy_section_config(self) {
        // SAFETY: merging an empty vector copies the pointers of the other into the request's pool.
        unsafe {
            let (record, pool) = (self.raw(), self.pool().raw());
            let empty = sys::ap_create_per_dir_config(pool);
            (*record).per_dir_config =
                sys::ap_merge_per_dir_configs(pool, (*record).per_dir_config, empty);
        }
    }

    /// The merged settings of the sections that apply. An alias swaps them during its call.
    pub fn section_config(self) -> ConfVector<'r> {
        // SAFETY: the vector lasts at least as long as the request.
        unsafe { ConfVector::from_raw(self.read(|r| r.per_dir_config)) }
    }

    /// The modules' own state for this request.
    pub(super) fn request_config(self) -> ConfVector<'r> {
        // SAFETY: httpd creates the vector with the request.
        unsafe { ConfVector::from_raw(self.read(|r| r.request_config)) }
    }

    /// The module's one piece of state for this request, made on first use.
    pub fn state<T: Default + 'static>(self) -> &'r T {
        let (slot, pool) = (self.request_config(), self.pool());
        if slot.get().is_null() {
            let state: &dyn Any = pool.alloc(T::default());
            // SAFETY: it lives in the request's pool, and only this thread serves the request.
            unsafe { slot.set(ptr::from_mut(pool.copy(state)).cast()) };
        }
        // SAFETY: only the lines above fill our slot.
        let state = unsafe { *slot.get().cast::<&dyn Any>() };
        state.downcast_ref().expect("the state has one type")
    }

    /// Whether [`Self::state`] has been used.
    pub fn has_state(self) -> bool {
        !self.request_config().get().is_null()
    }

    /// The user's name; unverified until the front end has succeeded.
    pub fn user(self) -> Option<&'r CStr> {
        self.text(|r| r.user)
    }

    pub fn set_user(self, user: Option<&[u8]>) {
        if self.user().map(CStr::to_bytes) != user {
            let copy = user.map_or(ptr::null(), |user| self.pool().strdup(user).as_ptr());
            // SAFETY: the record is ours to write, and the string lasts as long as it does.
            unsafe { (*self.raw()).user = copy.cast_mut() };
        }
    }

    /// The value of `AuthName`, with its quotes backslash-escaped.
    pub fn auth_name(self) -> Option<&'r CStr> {
        // SAFETY: the request is live, and the result is null or lasts as long.
        unsafe { optional_str(sys::ap_auth_name(self.raw())) }
    }

    /// The value of `AuthName` as it was written.
    pub fn realm(self) -> Option<&'r [u8]> {
        let escaped = self.auth_name()?.to_bytes();
        if !escaped.contains(&b'"') {
            return Some(escaped);
        }
        let is_plain = |at: &usize| !escaped[*at..].starts_with(b"\\\"");
        let plain: Vec<u8> = (0..escaped.len())
            .filter(is_plain)
            .map(|at| escaped[at])
            .collect();
        Some(self.pool().concat(&[&plain]))
    }

    /// The value of `AuthType`.
    pub fn auth_type(self) -> Option<&'r CStr> {
        // SAFETY: the request is live, and the result is null or lasts as long.
        unsafe { optional_str(sys::ap_auth_type(self.raw())) }
    }

    pub fn handler(self) -> Option<&'r CStr> {
        self.text(|r| r.handler)
    }

    pub fn hostname(self) -> Option<&'r CStr> {
        self.text(|r| r.hostname)
    }

    /// From the line that the client sent. httpd changes the fields of these names on its way to
    /// an error page or an index page.
    pub fn method_and_target(self) -> (&'r [u8], &'r [u8]) {
        let line = self.text(|r| r.the_request).unwrap_or_default().to_bytes();
        let mut words = line
            .split(u8::is_ascii_whitespace)
            .filter(|word| !word.is_empty());
        (
            words.next().unwrap_or_default(),
            words.next().unwrap_or_default(),
        )
    }

    /// When the client's request began, measured from 1970.
    pub fn arrival(self) -> Duration {
        Duration::from_micros(self.read(|r| r.request_time).try_into().unwrap_or(0))
    }

    pub fn uri(self) -> Option<&'r CStr> {
        self.text(|r| r.uri)
    }

    pub fn args(self) -> Option<&'r CStr> {
        self.text(|r| r.args)
    }

    pub fn filename(self) -> Option<&'r CStr> {
        self.text(|r| r.filename)
    }

    pub fn path_info(self) -> Option<&'r CStr> {
        self.text(|r| r.path_info)
    }

    /// The kind of login that the front end recorded.
    pub fn recorded_auth_type(self) -> Option<&'r CStr> {
        self.text(|r| r.ap_auth_type)
    }

    pub fn record_auth_type(self, name: &'static CStr) {
        // SAFETY: the record is ours to write, and httpd only reads the string.
        unsafe { (*self.raw()).ap_auth_type = name.as_ptr().cast_mut() };
    }

    /// The client's address, after mod_remoteip.
    pub fn client_address(self) -> Option<&'r CStr> {
        self.text(|r| r.useragent_ip)
    }

    pub fn status(self) -> c_int {
        self.read(|r| r.status)
    }

    pub fn headers_in(self) -> Table<'r> {
        self.table(|r| r.headers_in)
    }

    pub fn headers_out(self) -> Table<'r> {
        self.table(|r| r.headers_out)
    }

    pub fn err_headers_out(self) -> Table<'r> {
        self.table(|r| r.err_headers_out)
    }

    pub fn subprocess_env(self) -> Table<'r> {
        self.table(|r| r.subprocess_env)
    }

    pub fn notes(self) -> Table<'r> {
        self.table(|r| r.notes)
    }

    pub fn connection_notes(self) -> Table<'r> {
        // SAFETY: the connection outlives the request and is served by the same thread.
        unsafe {
            let connection = &*self.read(|r| r.connection);
            Table::from_raw(connection.notes, Pool::from_raw(connection.pool))
        }
    }

    /// Runs every module's `check_user_id` hook, ours included.
    pub fn run_check_user_id(self) -> c_int {
        // SAFETY: the request is live.
        unsafe { sys::ap_run_check_user_id(self.raw()) }
    }

    /// Runs every module's `auth_checker` hook, ours included.
    pub fn run_auth_checker(self) -> c_int {
        // SAFETY: the request is live.
        unsafe { sys::ap_run_auth_checker(self.raw()) }
    }

    /// Runs every module's `handler` hook, ours included.
    pub fn run_handlers(self) -> c_int {
        // SAFETY: the request is live.
        unsafe { sys::ap_run_handler(self.raw()) }
    }
}
