//! Writing a response.
