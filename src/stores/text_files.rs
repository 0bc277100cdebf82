//! User and group files as a request meets them: their faults and warnings reach its log.

use std::io;
use std::sync::Arc;

use super::watch::{Error, Files, Keep, Parsed, Slots, Stamp, Version};
use super::{Place, report_damage};
use crate::auth::warn_once;
use crate::config::FileName;
use crate::formats::{Contents, Finding, GroupFile, Reliance, UserFile};
use crate::httpd::{Fault, Level, Message, Pool, Request, Server, log, path_of};

const UNREADABLE: Message = Message::new(201, Level::Error);
const UNSETTLED: Message = Message::new(202, Level::Error);
const MORE_DAMAGE: Message = Message::new(204, Level::Warning);
const REPLACED: Message = Message::new(209, Level::Warning);
const NOT_SHARED: Message = Message::new(211, Level::Info);

pub(super) static USER_FILES: Files<UserFile> = Files::none();
pub(super) static GROUP_FILES: Files<GroupFile> = Files::none();

pub(super) trait TextFile: Parsed {
    const DIRECTIVE: &'static str;

    /// The first findings, and how many there are in all.
    fn damage(&self) -> (&[Finding], usize);
}

macro_rules! text_file {
    ($file:ty, $directive:literal) => {
        impl Parsed for $file {
            fn parse(contents: Contents) -> io::Result<Self> {
                <$file>::parse(contents)
            }

            fn memory(&self) -> usize {
                <$file>::memory(self)
            }
        }

        impl TextFile for $file {
            const DIRECTIVE: &'static str = $directive;

            fn damage(&self) -> (&[Finding], usize) {
                (self.findings(), self.finding_count())
            }
        }
    };
}

text_file!(UserFile, "AuthUserFile");
text_file!(GroupFile, "AuthGroupFile");

/// For `post_config`: lets this generation's children share the index of each large file.
pub fn share_indexes(pconf: Pool<'_>, server: Server<'_>) {
    struct StopSharing;
    impl Drop for StopSharing {
        fn drop(&mut self) {
            USER_FILES.share(None);
            GROUP_FILES.share(None);
        }
    }
    let slots = if server.directives().any(forks_for_another_user) {
        Err("mpm-itk or a mod_wsgi daemon runs code as another user".to_owned())
    } else {
        Slots::new()
            .map(Arc::new)
            .map_err(|error| error.to_string())
    };
    match slots {
        Ok(slots) => {
            USER_FILES.share(Some(Arc::clone(&slots)));
            GROUP_FILES.share(Some(slots));
            pconf.alloc(StopSharing);
        }
        Err(cause) => {
            let text = format_args!("each child keeps its own index of a large file: {cause}");
            log::write(None, NOT_SHARED, text);
        }
    }
}

/// A process that is forked without `exec` inherits the slots. If it runs another user's code,
/// that user could take hashes from a file that is closed to them, or plant an index.
fn forks_for_another_user((directive, arguments): (&[u8], &[u8])) -> bool {
    let has = |option: &str| memchr::memmem::find(arguments, option.as_bytes()).is_some();
    match &*directive.to_ascii_lowercase() {
        b"wsgidaemonprocess" => has("user=") || has("group="),
        b"assignuserid" | b"assignuseridexpr" | b"assigngroupidexpr" => true,
        _ => false,
    }
}

/// `None` for a file that cannot be used; consulting it tells why.
pub fn stamp_of(name: &FileName<'_>) -> Option<Stamp> {
    Stamp::of(name.path).ok()
}

/// Puts a question to the file as it is now. `stamp` is its stamp, if that was just taken.
pub(super) fn consult<F: TextFile, T>(
    request: Request<'_>,
    files: &Files<F>,
    name: &FileName<'_>,
    stamp: Option<Stamp>,
    ask: impl Fn(&F, &Version<F>) -> (T, Reliance),
) -> Result<T, Fault> {
    let path = path_of(name.path);
    let keep = if name.origin.in_htaccess {
        Keep::WithinBudget
    } else {
        Keep::Always
    };
    let answer = files.consult(path, stamp, keep, |file, version, settled| {
        if version.is_news(settled) {
            warn_if_replaced(request, F::DIRECTIVE, name.path.to_bytes());
            report(request, name, file, version.id(), settled);
        }
        ask(file, version)
    });
    answer.map_err(|error| {
        let message = if matches!(error, Error::Unsettled) {
            UNSETTLED
        } else {
            UNREADABLE
        };
        message.fault(format_args!(
            "cannot use {} {}: {error}",
            F::DIRECTIVE,
            path.display()
        ))
    })
}

/// Warns of a file that has no name left on its file system, and so can only be reached through
/// a mount of that one file. Whatever took its place there, we go on seeing the old contents.
pub(super) fn warn_if_replaced(request: Request<'_>, directive: &str, path: &[u8]) {
    let unlinked = || {
        let status = rustix::fs::stat(path).ok();
        status.filter(|it| it.st_nlink == 0).map(|it| it.st_ino)
    };
    // One look can catch a file in the instant in which another is renamed over it.
    if let Some(inode) = unlinked().filter(|inode| unlinked() == Some(*inode)) {
        let text = format_args!(
            "{directive} {} was replaced or deleted outside this mount (its link count is 0), so \
             its old contents still decide; mount its folder instead of the file, or restart the \
             container",
            String::from_utf8_lossy(path)
        );
        warn_once(Some(request), REPLACED, &[path, &inode.to_ne_bytes()], text);
    }
}

fn report(
    request: Request<'_>,
    name: &FileName<'_>,
    file: &impl TextFile,
    version: u64,
    settled: bool,
) {
    let (findings, count) = file.damage();
    // Until the file has settled, a last line without its end may only be half-written.
    for finding in findings
        .iter()
        .filter(|finding| finding.terminated || settled)
    {
        let place = Place {
            store: name.path,
            line: Some((version, finding.line)),
        };
        report_damage(
            request,
            &place,
            b"",
            &finding.problem,
            finding.problem.remedy(),
        );
    }
    if count > findings.len() {
        let (path, more) = (name.path.to_string_lossy(), count - findings.len());
        let text = format_args!(
            "{path}: {more} more lines have problems; 'rust-auth check' lists them all"
        );
        warn_once(
            Some(request),
            MORE_DAMAGE,
            &[path.as_bytes(), &version.to_ne_bytes()],
            text,
        );
    }
}
