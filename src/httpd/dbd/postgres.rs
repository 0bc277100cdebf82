//! A query on PostgreSQL, through libpq on mod_dbd's connection.
//!
//! APR's driver will not do. It hides the type of a column, so padding and `bytea` cannot be told
//! from text. And it declares the types of placeholders only for a named statement, which a
//! pooler such as PgBouncer loses between two transactions.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::ptr::null;

use super::connection::Connection;
use super::placeholders::{self, Piece, Type};
use super::session::Session;
use super::{Column, Failure, Row, client_library};
use crate::httpd::{Pool, Request, optional_str};

type Oid = c_uint;

client_library!(Libpq {
    fn PQstatus(*mut c_void) -> c_int;
    fn PQsocket(*mut c_void) -> c_int;
    fn PQbackendPID(*mut c_void) -> c_int;
    fn PQexecParams(
        *mut c_void, *const c_char, c_int, *const Oid, *const *const c_char, *const c_int,
        *const c_int, c_int
    ) -> *mut c_void;
    fn PQresultStatus(*mut c_void) -> c_int;
    fn PQresultErrorField(*mut c_void, c_int) -> *const c_char;
    fn PQntuples(*mut c_void) -> c_int;
    fn PQnfields(*mut c_void) -> c_int;
    fn PQfname(*mut c_void, c_int) -> *const c_char;
    fn PQftype(*mut c_void, c_int) -> Oid;
    fn PQgetisnull(*mut c_void, c_int, c_int) -> c_int;
    fn PQgetvalue(*mut c_void, c_int, c_int) -> *const c_char;
    fn PQunescapeBytea(*const c_char, *mut usize) -> *mut u8;
    fn PQfreemem(*mut u8);
    fn PQclear(*mut c_void);
});

const CONNECTION_OK: c_int = 0;
const PGRES_TUPLES_OK: c_int = 2;
const PG_DIAG_SQLSTATE: c_int = b'C' as c_int;

// The numbers of the built-in types are fixed, in PostgreSQL's pg_type.dat.
const UNTYPED: Oid = 0;
const BYTEA: Oid = 17;
const PADDED_CHAR: Oid = 1042;

/// The type that APR's driver declares for mod_authn_dbd.
fn oid(kind: Type) -> Oid {
    match kind {
        Type::Varchar => 1043,
        Type::Text => 25,
        Type::SmallInt => 21,
        Type::Integer => 23,
        Type::BigInt => 20,
        Type::Real => 700,
        Type::Double => 701,
        Type::Time => 1083,
        Type::Date => 1082,
        Type::Timestamp => 1114,
        Type::TimestampWithZone => 1184,
        Type::LargeObject => BYTEA,
    }
}

pub fn select<'r>(
    request: Request<'r>,
    connection: Connection<'_>,
    session: &mut Session,
    query: &CStr,
    values: &[Option<&CStr>],
) -> Result<Option<Row<'r>>, Failure> {
    // libpq reconnects only when it is told to, so this session is the one that gets the query.
    session.restore(connection)?;
    let (sql, types) = translate(query);
    let run = |types: &[Oid]| Answer::to(connection, &sql, types, values);
    // Types decide who matches. An untyped value takes the column's type, so against `citext`
    // the name `ANN` would find Ann's row, and then pass `Require not user ann`.
    if !session.untyped.contains(query) {
        let answer = run(&types)?;
        if !answer.is_type_error() {
            return answer.first_row(connection, request.pool());
        }
    }
    // A query such as `WHERE uuid_column = %s` is not valid with `varchar`. mod_authn_dbd cannot
    // run it at all, so there is no result to agree with, and PostgreSQL may choose the types.
    let row = run(&vec![UNTYPED; types.len()])?.first_row(connection, request.pool())?;
    session.untyped.insert(query.to_owned());
    Ok(row)
}

/// The query with `$1`, `$2` and so on, and the type of each.
fn translate(query: &CStr) -> (CString, Vec<Oid>) {
    let (mut sql, mut types) = (Vec::new(), Vec::new());
    for piece in placeholders::pieces(query) {
        match piece {
            Piece::Sql(text) => sql.extend(text),
            Piece::Placeholder(kind) => {
                types.push(oid(kind));
                sql.extend(format!("${}", types.len()).bytes());
            }
        }
    }
    (CString::new(sql).expect("a C string has no NUL"), types)
}

/// A `PGresult`. It is null if the query could not be sent, which libpq treats as an error result.
struct Answer(&'static Libpq, *mut c_void);

impl Answer {
    fn to(
        connection: Connection<'_>,
        sql: &CStr,
        types: &[Oid],
        values: &[Option<&CStr>],
    ) -> Result<Self, Failure> {
        assert_eq!(types.len(), values.len());
        let libpq = Libpq::get()?;
        let values: Vec<_> = values
            .iter()
            .map(|value| value.map_or(null(), CStr::as_ptr))
            .collect();
        // SAFETY: the handle is an open `PGconn`, and both arrays have the given length. Without
        // lengths and formats, the values and the result are text.
        let result = unsafe {
            (libpq.PQexecParams)(
                connection.native(),
                sql.as_ptr(),
                values.len() as c_int,
                types.as_ptr(),
                values.as_ptr(),
                null(),
                null(),
                0,
            )
        };
        Ok(Self(libpq, result))
    }

    /// No such operator or function, more than one, a mismatch of types, or no such cast.
    fn is_type_error(&self) -> bool {
        // SAFETY: the field is null, or lasts as long as the result.
        let state = unsafe { optional_str((self.0.PQresultErrorField)(self.1, PG_DIAG_SQLSTATE)) };
        state.is_some_and(|state| [c"42883", c"42725", c"42804", c"42846"].contains(&state))
    }

    fn first_row<'r>(
        &self,
        connection: Connection<'_>,
        pool: Pool<'r>,
    ) -> Result<Option<Row<'r>>, Failure> {
        let Self(libpq, result) = *self;
        // SAFETY: these three accept any result, and null.
        let (status, rows, columns) = unsafe {
            (
                (libpq.PQresultStatus)(result),
                (libpq.PQntuples)(result),
                (libpq.PQnfields)(result),
            )
        };
        if status > PGRES_TUPLES_OK {
            connection.check(status)?;
        }
        if rows == 0 {
            return Ok(None);
        }
        // SAFETY: there is a row, and it has these columns.
        let column = |index| unsafe { self.column(index, pool) };
        (0..columns).map(column).collect::<Result<_, _>>().map(Some)
    }

    /// # Safety
    /// The result has a first row, with this column.
    unsafe fn column<'r>(&self, index: c_int, pool: Pool<'r>) -> Result<Column<'r>, Failure> {
        let Self(libpq, result) = *self;
        // SAFETY: by the caller's word. Names and values are strings, and NULL is an empty one.
        let (name, text, is_null, kind) = unsafe {
            (
                pool.strdup(CStr::from_ptr((libpq.PQfname)(result, index)).to_bytes()),
                pool.strdup(CStr::from_ptr((libpq.PQgetvalue)(result, 0, index)).to_bytes()),
                (libpq.PQgetisnull)(result, 0, index) != 0,
                (libpq.PQftype)(result, index),
            )
        };
        let value = match kind {
            // mod_authn_dbd reads a NULL hash as an empty one here, and refuses the login. To skip
            // the row would let a later row or the next provider admit that user.
            _ if is_null && index > 0 => None,
            PADDED_CHAR => {
                let mut value = text.to_bytes();
                while let [before @ .., b' '] = value {
                    value = before;
                }
                Some(value)
            }
            BYTEA => Some(self.decode(text, pool)?),
            _ => Some(text.to_bytes()),
        };
        Ok(Column { name, value, text })
    }

    fn decode<'r>(&self, bytea: &CStr, pool: Pool<'r>) -> Result<&'r [u8], String> {
        let mut length = 0;
        // SAFETY: libpq returns null, or `length` bytes for us to free.
        unsafe {
            let bytes = (self.0.PQunescapeBytea)(bytea.as_ptr(), &mut length);
            if bytes.is_null() {
                return Err("there is no memory to decode a bytea column".into());
            }
            let copy = pool.concat(&[std::slice::from_raw_parts(bytes, length)]);
            (self.0.PQfreemem)(bytes);
            Ok(copy)
        }
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        // SAFETY: the result is ours, or null.
        unsafe { (self.0.PQclear)(self.1) };
    }
}

/// Whether libpq has found the connection dead.
pub fn is_broken(connection: Connection<'_>) -> bool {
    // SAFETY: the handle is an open `PGconn`.
    Libpq::get()
        .is_ok_and(|libpq| unsafe { (libpq.PQstatus)(connection.native()) } != CONNECTION_OK)
}

/// Tells one session from the next without asking the server. The server's process number is not
/// enough, as a restarted container gives out the same ones. But a new socket has a new inode.
#[derive(PartialEq, Eq)]
pub struct Identity {
    process: c_int,
    socket: libc::ino_t,
}

impl Identity {
    pub fn of(connection: Connection<'_>) -> Result<Self, Failure> {
        let (libpq, handle) = (Libpq::get()?, connection.native());
        // SAFETY: the handle is an open `PGconn`, and zeros are a valid `stat` to fill in.
        unsafe {
            let mut socket: libc::stat = std::mem::zeroed();
            if libc::fstat((libpq.PQsocket)(handle), &mut socket) != 0 {
                return Err(Failure {
                    cause: "the connection to the database is closed".into(),
                    stale: true,
                });
            }
            Ok(Self {
                process: (libpq.PQbackendPID)(handle),
                socket: socket.st_ino,
            })
        }
    }
}
