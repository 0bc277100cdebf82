//! What mod_dbd has set up on a connection, kept true across reconnects.
//!
//! On a new connection mod_dbd prepares other modules' statements and runs `DBDInitSQL`. When the
//! database has restarted, the PostgreSQL and MySQL drivers reconnect without telling mod_dbd, so
//! all of that is lost: the search path, the role, the default database. A query would then read
//! another table of the same name, and admit its users. So we note each session when mod_dbd
//! opens it, and repeat the setup before we query any other, whoever caused the reconnect.

use std::collections::{HashMap, HashSet};
use std::ffi::{CStr, CString, c_char};
use std::ptr::{self, NonNull, null, null_mut};
use std::sync::atomic::{AtomicBool, Ordering};

use super::connection::{Connection, Driver, Statement};
use super::{Failure, mysql, postgres};
use crate::httpd::guard::guard;
use crate::httpd::{Level, Message, Request, elements, log, optional_str, sys};

const INIT_FAILED: Message = Message::new(221, Level::Warning);

/// One thing that mod_dbd does to a new connection.
enum Step {
    Prepare { label: CString, query: CString },
    Init(CString),
}

/// A way to recognise one session on the database server.
enum Identity {
    Postgres(postgres::Identity),
    MySql(mysql::Identity),
}

impl Identity {
    /// `None` for a driver that never reconnects.
    fn of(connection: Connection<'_>) -> Result<Option<Self>, Failure> {
        Ok(match connection.driver() {
            Driver::Postgres => Some(Self::Postgres(postgres::Identity::of(connection)?)),
            Driver::MySql => Some(Self::MySql(mysql::Identity::of(connection)?)),
            Driver::Sqlite | Driver::Other => None,
        })
    }

    fn is_current(&self, connection: Connection<'_>) -> bool {
        match self {
            Self::Postgres(noted) => {
                postgres::Identity::of(connection).is_ok_and(|id| id == *noted)
            }
            Self::MySql(noted) => noted.is_current(connection),
        }
    }
}

/// Our state for one connection. It lives in the connection's pool.
#[derive(Default)]
pub struct Session {
    /// Empty where a reconnect loses nothing.
    setup: Vec<Step>,
    /// The session in which the first `done` steps have run. No step runs twice in one session,
    /// since a statement such as `CREATE TEMPORARY TABLE` would fail the second time.
    identity: Option<Identity>,
    done: usize,
    /// `DBDInitSQL` failed when mod_dbd ran it.
    init_failed: bool,
    /// Our prepared statements, by their query.
    pub statements: HashMap<CString, Statement>,
    /// The queries that PostgreSQL accepts only with untyped placeholders.
    pub untyped: HashSet<CString>,
}

impl Session {
    /// Lends `work` the state of `connection`. Calls must not nest.
    pub fn with<T>(connection: Connection<'_>, work: impl FnOnce(&mut Self) -> T) -> T {
        const KEY: &CStr = c"rust_auth_session";
        let (pool, mut session) = (connection.pool(), null_mut());
        // SAFETY: only this function uses the key, and it stores a `Session` of the same pool,
        // which is ours alone for as long as the connection is.
        work(unsafe {
            sys::apr_pool_userdata_get(&mut session, KEY.as_ptr(), pool.raw());
            if session.is_null() {
                session = ptr::from_mut(pool.alloc(Self::default())).cast();
                sys::apr_pool_userdata_set(session, KEY.as_ptr(), None, pool.raw());
            }
            &mut *session.cast()
        })
    }

    /// Whether the connection is still in the session that was set up.
    pub fn is_intact(&self, connection: Connection<'_>) -> bool {
        let is_current = |identity: &Identity| identity.is_current(connection);
        self.setup.is_empty() || self.identity.as_ref().is_some_and(is_current)
    }

    /// Does whatever part of mod_dbd's setup the present session lacks.
    pub fn restore(&mut self, connection: Connection<'_>) -> Result<(), Failure> {
        if !self.is_intact(connection) {
            // MariaDB's library closes a statement by its number, even in a later session. Closed
            // after the setup, an old statement would take a new one of that number with it.
            // SAFETY: all belong to this connection, and none has results left.
            unsafe {
                self.statements.drain().for_each(|(_, old)| old.close());
                if let Some(Identity::MySql(old)) = self.identity.take() {
                    old.close();
                }
            }
            self.done = 0;
            self.identity = Identity::of(connection)?;
        }
        while let Some(step) = self.setup.get(self.done) {
            match (step.run(connection), step) {
                (Ok(()), _) => self.done += 1,
                // Logins worked without this statement and those after it before the reconnect.
                (Err(failure), Step::Init(_)) if self.init_failed && !failure.stale => {
                    self.done = self.setup.len();
                }
                (Err(Failure { cause, stale }), _) => {
                    let what = match step {
                        Step::Prepare { label, .. } => format!("the statement {label:?}"),
                        Step::Init(_) => "DBDInitSQL".into(),
                    };
                    let cause = format!("the connection was reset, and {what} now fails: {cause}");
                    return Err(Failure { cause, stale });
                }
            }
        }
        Ok(())
    }

    /// mod_dbd itself says nothing, and uses the connection all the same.
    pub fn report_failed_init(&self, request: Request<'_>) {
        static REPORTED: AtomicBool = AtomicBool::new(false);
        if self.init_failed && !REPORTED.swap(true, Ordering::Relaxed) {
            let text = "a DBDInitSQL statement failed when mod_dbd connected, so queries run \
                        without it and those after it; try the statements in the database's client";
            log::write(Some(request), INIT_FAILED, text);
        }
    }
}

impl Step {
    fn run(&self, connection: Connection<'_>) -> Result<(), Failure> {
        match self {
            Self::Init(sql) => connection.execute(sql),
            Self::Prepare { label, query } => {
                let statement = connection.prepare(query, Some(label))?;
                // SAFETY: the table and the statement end with the connection's pool. The label
                // is a key there already, so APR replaces the value and does not keep our key.
                unsafe {
                    sys::apr_hash_set(
                        connection.dbd().prepared,
                        label.as_ptr().cast(),
                        sys::APR_HASH_KEY_STRING as _,
                        statement.prepared.cast(),
                    );
                }
                Ok(())
            }
        }
    }

    /// The steps that these settings ask for, in mod_dbd's order.
    ///
    /// # Safety
    /// `settings` are mod_dbd's, as passed to its `post_connect` hook.
    unsafe fn all(connection: Connection<'_>, settings: &sys::dbd_cfg_t) -> Vec<Self> {
        // SAFETY: labels, queries and `DBDInitSQL` are strings of the configuration.
        let copy = |text: *const c_char| unsafe { optional_str(text) }.unwrap_or(c"").to_owned();
        let mut steps = Vec::new();
        // SAFETY: the table maps labels to queries, and nobody changes it in a child. The
        // iterator is in our own pool, so other threads may walk the table too.
        unsafe {
            let mut entry = sys::apr_hash_first(connection.pool().raw(), settings.queries);
            while !entry.is_null() {
                let (mut label, mut query) = (null(), null_mut());
                sys::apr_hash_this(entry, &mut label, null_mut(), &mut query);
                let (label, query) = (copy(label.cast()), copy(query.cast()));
                // An empty query is how a virtual host drops one that it has inherited.
                if !query.is_empty() {
                    steps.push(Self::Prepare { label, query });
                }
                entry = sys::apr_hash_next(entry);
            }
        }
        // SAFETY: the array holds strings, and nobody changes it in a child.
        let init = unsafe { elements::<*const c_char>(settings.init_queries) };
        steps.extend(init.iter().map(|&sql| Self::Init(copy(sql))));
        steps
    }
}

type PostConnect = unsafe extern "C" fn(
    *mut sys::apr_pool_t,
    *mut sys::dbd_cfg_t,
    *mut sys::ap_dbd_t,
) -> sys::apr_status_t;

/// mod_dbd runs `DBDInitSQL` from the middle of this same hook, and a failure skips what follows.
pub fn register_hooks() {
    let hooks: [(PostConnect, _); 2] = [
        (before_init, sys::APR_HOOK_REALLY_FIRST),
        (after_init, sys::APR_HOOK_MIDDLE + 1),
    ];
    for (hook, order) in hooks {
        // SAFETY: APR stores an optional hook without its type, and mod_dbd casts it back. httpd
        // drops hooks before it unloads us.
        unsafe {
            let hook = std::mem::transmute::<PostConnect, unsafe extern "C" fn()>(hook);
            sys::apr_optional_hook_add(c"post_connect".as_ptr(), Some(hook), null(), null(), order);
        }
    }
}

unsafe extern "C" fn before_init(
    _: *mut sys::apr_pool_t,
    settings: *mut sys::dbd_cfg_t,
    dbd: *mut sys::ap_dbd_t,
) -> sys::apr_status_t {
    guard(None, (), || {
        let dbd = NonNull::new(dbd).expect("mod_dbd passes a connection");
        // SAFETY: mod_dbd has just opened the connection, and has given it to nobody yet.
        let connection = unsafe { Connection::from_raw(dbd) };
        // SAFETY: these are the settings with which it did.
        let setup = unsafe { Step::all(connection, &*settings) };
        Session::with(connection, |session| {
            session.init_failed = matches!(setup.last(), Some(Step::Init(_)));
            if !setup.is_empty() && matches!(connection.driver(), Driver::Postgres | Driver::MySql)
            {
                session.done = setup.len();
                session.setup = setup;
                session.identity = Identity::of(connection).ok().flatten();
            }
        });
    });
    sys::OK
}

unsafe extern "C" fn after_init(
    _: *mut sys::apr_pool_t,
    _: *mut sys::dbd_cfg_t,
    dbd: *mut sys::ap_dbd_t,
) -> sys::apr_status_t {
    guard(None, (), || {
        let dbd = NonNull::new(dbd).expect("mod_dbd passes a connection");
        // SAFETY: as in `before_init`.
        let connection = unsafe { Connection::from_raw(dbd) };
        Session::with(connection, |session| session.init_failed = false);
    });
    sys::OK
}
