//! Decides whether a login may be checked at all.

pub mod load;
pub(super) mod throttle;
pub mod throttle_setup;

use crate::httpd::Request;
use crate::throttle::Client;

fn client_of(request: Request<'_>) -> Client {
    Client::parse(request.client_address().unwrap_or_default().to_bytes())
}
