//! The account under which httpd's children run.

use rustix::process::{Gid, Uid, geteuid};
use rustix::thread::{set_thread_gid, set_thread_groups, set_thread_uid};

use super::sys;

/// `User` and `Group`. Without those lines httpd has -1.
fn configured() -> sys::unixd_config_rec {
    // SAFETY: httpd writes the global only while it reads the configuration.
    unsafe { sys::ap_unixd_config }
}

/// Whether `as_server` has the rights that the children will have.
pub fn can_act_as_server() -> bool {
    geteuid().is_root() || [u32::MAX, geteuid().as_raw()].contains(&configured().user_id)
}

/// Runs `work` on a thread that has become the server's user, if we are root. On Linux each thread
/// has an identity of its own. `None` if the change fails.
pub fn as_server<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    let account = configured();
    let (user, group) = (account.user_id, account.group_id);
    if !geteuid().is_root() || user == u32::MAX || group == u32::MAX {
        return Some(work());
    }
    let (mut groups, mut count) = ([group; 1024], 1024);
    // SAFETY: `User` has set the name, and the list has room for `count` groups.
    let found =
        unsafe { libc::getgrouplist(account.user_name, group, groups.as_mut_ptr(), &mut count) };
    let groups = Vec::from_iter(
        groups[..usize::try_from(found).ok()?]
            .iter()
            .map(|&id| Gid::from_raw(id)),
    );
    let work_as_server = || {
        set_thread_groups(&groups).ok()?;
        set_thread_gid(Gid::from_raw(group)).ok()?;
        set_thread_uid(Uid::from_raw(user)).ok()?;
        Some(work())
    };
    std::thread::scope(|scope| scope.spawn(work_as_server).join()).ok()?
}
