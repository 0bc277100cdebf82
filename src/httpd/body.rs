//! Reading a request's body before its handler does, and handing it on afterwards.

use std::cell::Cell;
use std::ffi::{CStr, c_int};
use std::ptr;
use std::rc::Rc;

use super::guard::guard;
use super::{Request, status_text, sys};

const FILTER: &CStr = c"RUST_AUTH_SAVED_BODY";
const BLOCK: usize = 64 << 10;

/// A whole body as the client sent it: without chunks, and before filters such as `DEFLATE`.
#[derive(Default)]
pub struct SavedBody {
    bytes: Vec<u8>,
    /// As on the wire, each byte can be read once, whichever internal redirect reads it.
    served: Cell<usize>,
}

impl SavedBody {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

#[derive(Clone)]
pub enum BodyError {
    TooLarge,
    /// The status to answer with, and the cause.
    Unreadable(c_int, String),
}

pub fn register_filter() {
    // Just above the protocol's own filters. As one of them it would be put below them, and the
    // handler would find an empty body.
    let place = sys::AP_FTYPE_PROTOCOL - 1;
    // SAFETY: the function has a filter's type, and httpd drops filters before it unloads us.
    unsafe { sys::ap_register_input_filter(FILTER.as_ptr(), Some(serve), None, place) };
}

impl Request<'_> {
    /// Reads to the body's end. The first read answers `Expect: 100-continue`.
    pub fn read_body(self, limit: usize) -> Result<SavedBody, BodyError> {
        let declared = (self.headers_in().get(c"Content-Length"))
            .and_then(|length| length.to_str().ok()?.parse::<usize>().ok());
        if declared.is_some_and(|length| length > limit) {
            return Err(BodyError::TooLarge);
        }
        // SAFETY: the request and its connection are live; the pool cleans the brigade up.
        let brigade = unsafe {
            let buckets = (*self.read(|r| r.connection)).bucket_alloc;
            sys::apr_brigade_create(self.pool().raw(), buckets)
        };
        let mut bytes = Vec::with_capacity(declared.unwrap_or(0));
        loop {
            // SAFETY: the brigade is this request's, and empty.
            let is_last = unsafe { self.read_block(brigade, &mut bytes) }.map_err(|code| {
                // SAFETY: httpd only compares numbers.
                let status = unsafe { sys::ap_map_http_request_error(code, sys::HTTP_BAD_REQUEST) };
                match status {
                    sys::HTTP_REQUEST_ENTITY_TOO_LARGE => BodyError::TooLarge,
                    _ => BodyError::Unreadable(status, status_text(code)),
                }
            })?;
            if bytes.len() > limit {
                return Err(BodyError::TooLarge);
            } else if is_last {
                break;
            }
        }
        // The rest of a body must not pass for all of it: mod_request may hand on the other part.
        if declared.is_some_and(|length| length != bytes.len())
            || !self.read(|r| r.kept_body).is_null()
        {
            let cause = "another handler has read it already".into();
            return Err(BodyError::Unreadable(sys::HTTP_BAD_REQUEST, cause));
        }
        let served = Cell::new(0);
        Ok(SavedBody { bytes, served })
    }

    /// Appends the next part of the body, and tells whether it was the last.
    ///
    /// # Safety
    /// `brigade` is empty, and belongs to this request.
    unsafe fn read_block(
        self,
        brigade: *mut sys::apr_bucket_brigade,
        bytes: &mut Vec<u8>,
    ) -> Result<bool, sys::apr_status_t> {
        let check = |code| if code == 0 { Ok(()) } else { Err(code) };
        let (filters, mut length) = (self.read(|r| r.proto_input_filters), 0);
        let (mode, wait) = (sys::AP_MODE_READBYTES, sys::APR_BLOCK_READ);
        // SAFETY: the filters are the live request's, and the caller vouches for the brigade.
        check(unsafe { sys::ap_get_brigade(filters, brigade, mode, wait, BLOCK as _) })?;
        // SAFETY: the brigade is live.
        check(unsafe { sys::apr_brigade_length(brigade, 1, &mut length) })?;
        let (start, mut length) = (bytes.len(), length as usize);
        bytes.resize(start + length, 0);
        let room = bytes[start..].as_mut_ptr().cast();
        // SAFETY: APR writes at most `length` bytes, for which there is room.
        check(unsafe { sys::apr_brigade_flatten(brigade, room, &mut length) })?;
        // SAFETY: the brigade is live, and we have copied its data.
        unsafe {
            let is_last = sys::rust_auth_has_eos(brigade) != 0;
            check(sys::apr_brigade_cleanup(brigade.cast())).map(|()| is_last)
        }
    }

    /// Has this request's readers get `body`. An internal redirect drops the filter that does so.
    pub fn serve_body(self, body: &Rc<SavedBody>) {
        if body.bytes.is_empty() {
            return;
        }
        let context = ptr::from_mut(self.pool().alloc(Rc::clone(body))).cast();
        let connection = self.read(|r| r.connection);
        // SAFETY: the request is live, and the context lives in its pool, as the filter does.
        unsafe { sys::ap_add_input_filter(FILTER.as_ptr(), context, self.raw(), connection) };
    }
}

unsafe extern "C" fn serve(
    filter: *mut sys::ap_filter_t,
    brigade: *mut sys::apr_bucket_brigade,
    mode: sys::ap_input_mode_t,
    wait: sys::apr_read_type_e,
    wanted: sys::apr_off_t,
) -> sys::apr_status_t {
    guard(None, sys::APR_EGENERAL, || {
        // SAFETY: httpd passes our filter, whose context is null or from `serve_body`.
        let (next, body) = unsafe {
            (
                (*filter).next,
                (*filter).ctx.cast::<Rc<SavedBody>>().as_ref(),
            )
        };
        // SAFETY: the arguments are httpd's own.
        let pass_on = || unsafe { sys::ap_get_brigade(next, brigade, mode, wait, wanted) };
        // `SetInputFilter` can name any filter, and gives it no context.
        let Some(body) = body else {
            return pass_on();
        };
        let rest = &body.bytes[body.served.get()..];
        let length = match mode {
            sys::AP_MODE_READBYTES | sys::AP_MODE_SPECULATIVE => {
                rest.len().min(wanted.try_into().unwrap_or(0))
            }
            sys::AP_MODE_GETLINE => memchr::memchr(b'\n', rest).map_or(rest.len(), |end| end + 1),
            sys::AP_MODE_EXHAUSTIVE => rest.len(),
            _ => return pass_on(),
        };
        if mode != sys::AP_MODE_SPECULATIVE {
            body.served.update(|served| served + length);
        }
        let is_last = c_int::from(length == rest.len());
        // SAFETY: the brigade is httpd's, and the function copies `length` bytes of `rest`.
        unsafe { sys::rust_auth_append(brigade, rest.as_ptr().cast(), length, is_last) };
        0
    })
}
