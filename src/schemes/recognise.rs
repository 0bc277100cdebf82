//! From a stored value to its row in the table, or to the likely reason why it has none.

use zeroize::Zeroizing;

use super::fields::{Encoding, Fields, Reader};
use super::spellings::Preparation;
use super::table::{Labels, SCHEMES, Scheme};
use super::{Damage, Hash, MAX_PASSWORD, Unusable, shortlist};

const CRYPT_LABEL: &[u8] = b"{CRYPT}";
/// More than the longest label with its suffix.
const MAX_LABEL: usize = 32;

/// Recognises a stored value, without allocating or hashing.
pub fn parse(stored: &[u8]) -> Result<Hash<'_>, Unusable> {
    match stored.split_at_checked(CRYPT_LABEL.len()) {
        // A sync tool may put its own {CRYPT} before a hash that has a label already.
        Some((outer, inner @ [b'{', ..])) if outer.eq_ignore_ascii_case(CRYPT_LABEL) => {
            let hash = parse_once(inner)?;
            if hash.scheme().labels.contain(b"CRYPT") {
                Ok(hash)
            } else {
                Err(Damage::WrongLabel.into())
            }
        }
        _ => parse_once(stored),
    }
}

fn parse_once(stored: &[u8]) -> Result<Hash<'_>, Unusable> {
    let (text, found) = match split_label(stored) {
        Some((label, text)) => (text, labelled(label, text)),
        None => (stored, unlabelled(stored)),
    };
    found.map_err(|unusable| match unusable {
        Unusable::Damaged(damage) => diagnose(text, damage),
        _ => unusable,
    })
}

fn split_label(stored: &[u8]) -> Option<(&[u8], &[u8])> {
    // Nextcloud's version serves as a label, though it has no braces.
    if let [b'1'..=b'3', b'|', b'$', ..] = stored {
        return Some(stored.split_at(2));
    }
    let inner = stored.strip_prefix(b"{")?;
    let end = inner
        .iter()
        .take(MAX_LABEL)
        .position(|&byte| byte == b'}')?;
    Some((&inner[..end], &inner[end + 1..]))
}

fn unlabelled(text: &[u8]) -> Result<Hash<'_>, Unusable> {
    for (row, scheme) in shortlist::by_prefix(text) {
        match read(scheme, text, None) {
            // A later row may have this prefix too.
            None | Some(Err(Unusable::Damaged(Damage::Unlabelled))) => {}
            Some(fields) => {
                return fields.map(|fields| Hash {
                    row,
                    fields,
                    wrapping: None,
                    preparation: Preparation::of(None, text),
                });
            }
        }
    }
    Err(Damage::Unlabelled.into())
}

fn labelled<'a>(label: &[u8], text: &'a [u8]) -> Result<Hash<'a>, Unusable> {
    let (name, suffix) = match label.iter().position(|&byte| byte == b'.') {
        Some(dot) => (
            &label[..dot],
            Some(Encoding::named(&label[dot + 1..]).ok_or(Damage::UnknownLabel)?),
        ),
        None => (label, None),
    };
    let mut damage = Damage::UnknownLabel;
    for (row, scheme) in shortlist::by_label(name) {
        if !scheme.labels.contain(name) {
            continue;
        }
        damage = Damage::WrongLabel;
        let wrapping = suffix.filter(|_| !matches!(scheme.labels, Labels::Binary(_)));
        let fields = match wrapping {
            None => read(scheme, text, suffix).unwrap_or(Err(damage.into())),
            Some(encoding) => read_wrapped(scheme, text, encoding, |_, inner| {
                Fields::opaque(text, inner.work)
            }),
        };
        match fields {
            // Another row may have this label too.
            Err(Unusable::Damaged(Damage::WrongLabel | Damage::Unlabelled)) => {}
            _ => {
                return fields.map(|fields| Hash {
                    row,
                    fields,
                    wrapping,
                    preparation: Preparation::of(Some(name), text),
                });
            }
        }
    }
    Err(damage.into())
}

/// Reads `text` as a hash of `scheme`, if it starts with one of its prefixes.
fn read<'a>(
    scheme: &Scheme,
    text: &'a [u8],
    suffix: Option<Encoding>,
) -> Option<Result<Fields<'a>, Unusable>> {
    let prefix = scheme
        .prefixes
        .iter()
        .find(|prefix| starts_with(text, prefix))?;
    Some((scheme.read)(Reader::new(text, prefix.len(), suffix)))
}

/// Most prefixes differ within two bytes, where this loop is quicker than a call to `memcmp`.
fn starts_with(text: &[u8], prefix: &str) -> bool {
    text.len() >= prefix.len() && prefix.bytes().zip(text).all(|(a, &b)| a == b)
}

/// Decodes a value such as that of `{PLAIN.B64}`, and lends the text and its fields to `then`.
pub fn read_wrapped<T>(
    scheme: &Scheme,
    text: &[u8],
    encoding: Encoding,
    then: impl FnOnce(&[u8], &Fields) -> T,
) -> Result<T, Unusable> {
    let mut buffer = Zeroizing::new([0; MAX_PASSWORD]);
    let decoded = encoding
        .decode(text, &mut *buffer)
        .ok_or(Damage::Malformed)?;
    Ok(then(
        decoded,
        &read(scheme, decoded, None).ok_or(Damage::WrongLabel)??,
    ))
}

/// Looks at the whole of a damaged value for a likelier cause than its reader saw.
fn diagnose(text: &[u8], damage: Damage) -> Unusable {
    let no_scheme = matches!(damage, Damage::Unlabelled | Damage::WrongLabel);
    Unusable::Damaged(match text {
        _ if matches!(damage, Damage::EmptyPlain | Damage::UnknownLabel) => damage,
        [] => Damage::Empty,
        [b'!' | b'*', ..] => return Unusable::Locked,
        _ if has_only_doubled_dollars(text) => Damage::DollarsDoubled,
        _ if no_scheme && ends_within_prefix(text) => Damage::Truncated,
        _ if no_scheme && is_shell_leftover(text) => Damage::DollarsExpanded,
        _ if damage != Damage::Unlabelled => damage,
        [b'$', rest @ ..] if rest.contains(&b'$') => Damage::UnknownScheme,
        _ if text.iter().all(u8::is_ascii_hexdigit) => match text.len() {
            32 => Damage::BareMd5,
            40 => Damage::BareSha1,
            64 => Damage::BareSha256,
            128 => Damage::BareSha512,
            8.. => Damage::Unrecognised,
            _ => damage,
        },
        _ if looks_like_a_hash(text) => Damage::Unrecognised,
        _ => damage,
    })
}

/// Errs towards yes. An admin who is told to put `{PLAIN}` before a hash makes the hash itself the
/// password, and anyone with a copy of the store can then log in.
fn looks_like_a_hash(text: &[u8]) -> bool {
    let count = |wanted: fn(&u8) -> bool| text.iter().filter(|byte| wanted(byte)).count();
    let is_words = |text: &str| text.split(' ').all(|word| word.len() < 16);
    !str::from_utf8(text).is_ok_and(is_words)
        || matches!(text, [b'$' | b'{' | b':', ..])
        || count(|&byte| byte == b'$') > 1
        || count(u8::is_ascii_control) > 0
        // As long as DES, or nearly, and with more capitals than people type.
        || (text.len() > 10 && count(u8::is_ascii_uppercase) > 2)
}

fn has_only_doubled_dollars(text: &[u8]) -> bool {
    let mut runs = text
        .split(|&byte| byte != b'$')
        .filter(|run| !run.is_empty());
    runs.clone().count() > 1 && runs.all(|run| run.len() % 2 == 0)
}

/// `$6` with no further dollar, say, or a Werkzeug hash that a file cut at its first colon.
fn ends_within_prefix(text: &[u8]) -> bool {
    let mut prefixes = SCHEMES.iter().flat_map(|scheme| scheme.prefixes);
    prefixes.any(|prefix| match prefix.strip_suffix('$') {
        Some(stem) => text
            .strip_prefix(stem.as_bytes())
            .is_some_and(|rest| match rest {
                [] => true,
                [next, ..] => matches!(next, b'.' | b'/') && !rest.contains(&b'$'),
            }),
        None => prefix
            .split_once(':')
            .is_some_and(|(stem, _)| stem.as_bytes() == text),
    })
}

/// A shell drops each `$name` up to the next `.`, `/` or `=`, and puts its own name for the `$0`
/// in `$2y$05$`.
fn is_shell_leftover(text: &[u8]) -> bool {
    match text {
        [b'.' | b'/', ..] => true,
        [b'y' | b'b' | b'a', rest @ ..] => {
            ["bash", "-bash", "/bin/", "/usr/bin/", "sh5", "0.", "0/"]
                .iter()
                .any(|shell| starts_with(rest, shell))
        }
        _ => starts_with(text, "=19="),
    }
}
