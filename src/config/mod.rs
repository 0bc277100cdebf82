//! Directives, the settings that they record, and the rules for which source decides.

mod digest;
mod directives;
mod provider_lines;
mod rules;
mod section;
mod server;
pub mod sources;
pub mod storage;
#[cfg(test)]
mod tests;
mod values;

pub use directives::{Context, DIRECTIVES, Declaration, Line, Shape};
pub use provider_lines::{AuthType, is_ours};
pub use section::{
    Callback, Code, FileName, Origin, ProviderList, PythonPath, PythonSettings, Script,
    SectionConfig, WeakHashes,
};
pub use server::{Import, ServerConfig};
pub use storage::{defaults_of, of, of_section, of_server, sections_of};
