//! The one panic guard. Unwinding into C would abort the child, and zero means `OK` to httpd, so
//! each entry point names its own failure value.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::Request;
use super::log::{self, Level, Message};

const PANIC: Message = Message::new(1, Level::Critical);
const LEAST_STACK: usize = 128 << 10;

thread_local! {
    /// Where this thread last panicked. It has no destructor, which would pin the library.
    static PLACE: Cell<Option<&'static str>> = const { Cell::new(None) };
}

/// Makes a panic's place part of our log line, instead of loose text on standard error. The hook
/// belongs to this library's copy of the standard library, so other modules keep theirs.
pub fn record_panic_places() {
    std::panic::set_hook(Box::new(|panic| {
        PLACE.set(panic.location().map(|place| intern(place.to_string())));
    }));
}

/// Keeps one copy of each place, however often it panics.
fn intern(place: String) -> &'static str {
    static PLACES: std::sync::Mutex<Vec<&'static str>> = std::sync::Mutex::new(Vec::new());
    let mut places = PLACES
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner);
    places
        .iter()
        .copied()
        .find(|known| *known == place)
        .unwrap_or_else(|| {
            let place = &*place.leak();
            places.push(place);
            place
        })
}

/// Runs `work`; if it panics, logs that and returns `failure`.
///
/// `ThreadStackSize` can leave a thread less stack than a hash or a database driver needs, and an
/// overflow would kill the child. Work for a request then moves to a stack of its own.
pub fn guard<T>(request: Option<Request<'_>>, failure: T, work: impl FnOnce() -> T) -> T {
    let with_room = || match request {
        Some(_) => stacker::maybe_grow(LEAST_STACK, 8 * LEAST_STACK, work),
        None => work(),
    };
    catch_unwind(AssertUnwindSafe(with_room)).unwrap_or_else(|payload| {
        // Only a literal is logged: a formatted message can quote the data at hand, a password.
        let text = payload.downcast_ref::<&str>().unwrap_or(&"(text withheld)");
        let place = PLACE.take().unwrap_or("an unknown place");
        log::write(
            request,
            PANIC,
            format_args!("internal error: panic at {place}: {text}"),
        );
        failure
    })
}
