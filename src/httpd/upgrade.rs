//! State that passes from a request with `Upgrade: h2c` to the HTTP/2 streams that follow it.

use std::any::Any;
use std::ptr::from_mut;

use super::{ConfVector, Pool, Request};

impl<'r> Request<'r> {
    /// Leaves `value` with the connection, for [`Self::left_at_upgrade`].
    ///
    /// # Safety
    /// The caller is the `protocol_switch` hook, before any stream has been started.
    pub unsafe fn leave_at_upgrade<T: Sync + 'static>(self, value: T) {
        // SAFETY: the connection is live, and so far only this thread serves it.
        unsafe {
            let connection = &*self.read(|r| r.connection);
            let pool = Pool::from_raw(connection.pool);
            let value: &dyn Any = pool.alloc(value);
            ConfVector::from_raw(connection.conn_config).set(from_mut(pool.copy(value)).cast());
        }
    }

    /// For an HTTP/2 stream: what the request that upgraded its connection has left.
    pub fn left_at_upgrade<T: Sync + 'static>(self) -> Option<&'r T> {
        // SAFETY: a connection outlives its streams, and only `leave_at_upgrade` fills our slot.
        let value = unsafe {
            let master = (*self.read(|r| r.connection)).master;
            let settings = if master.is_null() {
                return None;
            } else {
                (*master).conn_config
            };
            *ConfVector::from_raw(settings)
                .get()
                .cast::<&dyn Any>()
                .as_ref()?
        };
        value.downcast_ref()
    }
}
