//! The bridge's log messages.

use crate::httpd::{Level, Message};

pub const CANNOT_START: Message = Message::new(501, Level::Error);
pub const BAD_HOME: Message = Message::new(502, Level::Error);
pub const CANNOT_LOAD: Message = Message::new(503, Level::Error);
pub const RAISED: Message = Message::new(504, Level::Error);
pub const BAD_RESULT: Message = Message::new(505, Level::Error);
pub const GENERAL_ERROR: Message = Message::new(506, Level::Error);
pub const NOT_ISOLATED: Message = Message::new(507, Level::Error);
pub const UNKNOWN_OPTION: Message = Message::new(508, Level::Error);
pub const PRELOAD_FAILED: Message = Message::new(509, Level::Error);
pub const CLEANUP_FAILED: Message = Message::new(510, Level::Error);
pub const RENAMED: Message = Message::new(511, Level::Info);
pub const SECOND_COPY: Message = Message::new(512, Level::Warning);
pub const TWO_VERSIONS: Message = Message::new(513, Level::Warning);
pub const OTHER_BACKENDS: Message = Message::new(514, Level::Warning);
pub const NOT_FOR_ALGORITHM: Message = Message::new(733, Level::Warning);

// Python code chooses the level of these three.
pub const TRACEBACK: Message = Message::new(520, Level::Error);
pub const OUTPUT: Message = Message::new(521, Level::Warning);
pub const LOGGED: Message = Message::new(522, Level::Error);
