//! The placeholders of a query, read as `apr_dbd_prepare` reads them: `%%` is a percent sign, and
//! `%` before any letter is a placeholder, even between quotes.

use std::ffi::CStr;

/// What a placeholder declares its value to be. Only PostgreSQL is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Varchar,
    Text,
    SmallInt,
    Integer,
    BigInt,
    Real,
    Double,
    Time,
    Date,
    Timestamp,
    TimestampWithZone,
    LargeObject,
}

/// What may follow `%`. Any other letter means `Varchar`.
const FORMS: &[(&[&str], Type)] = &[
    (&["hhd", "hhu", "hd", "hu"], Type::SmallInt),
    (&["d", "u"], Type::Integer),
    (&["lld", "llu", "ld", "lu"], Type::BigInt),
    (&["f"], Type::Real),
    (&["lf"], Type::Double),
    (&["pDt"], Type::Text),
    (&["pDi"], Type::Time),
    (&["pDd"], Type::Date),
    (&["pDa", "pDs"], Type::Timestamp),
    (&["pDz"], Type::TimestampWithZone),
    (&["pDb", "pDc"], Type::LargeObject),
    (&["pDn"], Type::Varchar),
];

#[derive(Debug, PartialEq, Eq)]
pub enum Piece<'q> {
    Sql(&'q [u8]),
    Placeholder(Type),
}

pub fn pieces(query: &CStr) -> impl Iterator<Item = Piece<'_>> {
    let mut rest = query.to_bytes();
    std::iter::from_fn(move || {
        let (piece, length) = match rest {
            [] => return None,
            [b'%', b'%', ..] => (Piece::Sql(b"%"), 2),
            [b'%', letter, ..] if letter.is_ascii_alphabetic() => {
                let (kind, length) = form(&rest[1..]);
                (Piece::Placeholder(kind), 1 + length)
            }
            [_, after @ ..] => {
                let length = 1 + memchr::memchr(b'%', after).unwrap_or(after.len());
                (Piece::Sql(&rest[..length]), length)
            }
        };
        rest = &rest[length..];
        Some(piece)
    })
}

/// The type and the length of the form with which `text` starts.
fn form(text: &[u8]) -> (Type, usize) {
    FORMS
        .iter()
        .flat_map(|&(forms, kind)| forms.iter().map(move |form| (form, kind)))
        .find(|(form, _)| text.starts_with(form.as_bytes()))
        .map_or((Type::Varchar, 1), |(form, kind)| (kind, form.len()))
}

fn types(query: &CStr) -> impl Iterator<Item = Type> {
    pieces(query).filter_map(|piece| match piece {
        Piece::Placeholder(kind) => Some(kind),
        Piece::Sql(_) => None,
    })
}

/// Whether `query` has more placeholders than the `given` values.
pub fn has_spare_placeholder(query: &CStr, given: usize) -> bool {
    types(query).count() > given
}

/// Whether a placeholder stands inside a string, as in `name = '%s'`, or alone in double quotes.
pub fn has_quoted_placeholder(query: &CStr) -> bool {
    let mut quotes = 0;
    let mut is_in_string = |piece| match piece {
        Piece::Placeholder(_) => quotes % 2 == 1,
        Piece::Sql(sql) => {
            quotes += memchr::memchr_iter(b'\'', sql).count();
            false
        }
    };
    pieces(query).any(&mut is_in_string) || query.to_string_lossy().contains("\"%s\"")
}

/// One value for each placeholder; `None` is NULL.
///
/// mod_authn_dbd ends its list of values with a null pointer, so its first spare placeholder is
/// NULL. For a second one, or for the length of a large object, the drivers read whatever follows
/// in memory. There is no result to agree with then, so such a query is refused.
pub fn values<'a>(query: &CStr, given: &[&'a CStr]) -> Result<Vec<Option<&'a CStr>>, String> {
    let mut values = Vec::new();
    for kind in types(query) {
        if kind == Type::LargeObject {
            return Err("%pDb and %pDc cannot stand for a name; write %s".into());
        }
        values.push(given.get(values.len()).copied());
    }
    if values.len() > given.len() + 1 {
        return Err(format!(
            "it has {} placeholders for {} values; write %s IN (name, mail) to compare a name \
             with several columns, and %% for a percent sign",
            values.len(),
            given.len()
        ));
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::Piece::{Placeholder, Sql};
    use super::*;

    #[test]
    fn a_form_is_read_whole_and_an_unknown_one_is_one_letter() {
        assert_eq!(
            pieces(c"%lld%hhx %% %pDz% 2%").collect::<Vec<_>>(),
            [
                Placeholder(Type::BigInt),
                Placeholder(Type::Varchar),
                Sql(b"hx "),
                Sql(b"%"),
                Sql(b" "),
                Placeholder(Type::TimestampWithZone),
                Sql(b"% 2"),
                Sql(b"%"),
            ]
        );
    }

    #[test]
    fn only_the_first_spare_placeholder_is_null() {
        let ann = Some(c"ann");
        assert_eq!(values(c"'%%s' % 2", &[c"ann"]), Ok(vec![]));
        assert_eq!(values(c"%s", &[c"ann", c"realm"]), Ok(vec![ann]));
        assert_eq!(values(c"%s '%example'", &[c"ann"]), Ok(vec![ann, None]));
        assert!(values(c"%s %s %s", &[c"ann"]).is_err());
        assert!(values(c"%pDb", &[c"ann", c"realm"]).is_err());
    }
}
