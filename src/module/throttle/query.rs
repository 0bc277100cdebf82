//! The query string that says which blocks to lift. Names are bytes, and need not be UTF-8.

use crate::throttle::{Block, Client, Selection};

pub struct Query {
    pub selection: Selection,
    pub token: Option<Vec<u8>>,
}

impl Query {
    /// A misspelt parameter is an error, since ignoring it would lift more than was meant.
    pub fn parse(query: &[u8]) -> Result<Self, &'static str> {
        let (mut user, mut address, mut token) = (None, None, None);
        for field in query
            .split(|&byte| byte == b'&')
            .filter(|it| !it.is_empty())
        {
            let mut halves = field.splitn(2, |&byte| byte == b'=');
            let (place, value) = match (halves.next(), halves.next()) {
                (Some(b"user"), Some(value)) => (&mut user, value),
                (Some(b"address"), Some(value)) => (&mut address, value),
                (Some(b"token"), Some(value)) => (&mut token, value),
                _ => return Err("The only parameters are user=NAME and address=IP."),
            };
            let value = decode(value).ok_or("A % must be followed by two hex digits.")?;
            if place.replace(value).is_some() {
                return Err("Give each parameter only once.");
            }
        }
        let client = address.map(|address| {
            Client::named(&String::from_utf8_lossy(&address))
                .ok_or("The address must be an IPv4 or IPv6 address, or an IPv6 network with /64.")
        });
        let selection = match (user, client.transpose()?) {
            (Some(user), Some(client)) => Selection::Pair(user, client),
            (Some(user), None) => Selection::User(user),
            (None, Some(client)) => Selection::Address(client),
            (None, None) => return Err("Say what to lift, with user=NAME, address=IP or both."),
        };
        Ok(Self { selection, token })
    }
}

/// The query that lifts `block`. It needs no further escaping in HTML, except for its `&`.
pub fn for_block(block: &Block, token: &str) -> String {
    let encode = |text: &str| -> String {
        let spelling = |byte: u8| match byte.is_ascii_alphanumeric() || byte == b'.' {
            true => char::from(byte).into(),
            false => format!("%{byte:02X}"),
        };
        text.bytes().map(spelling).collect()
    };
    let user = block.user.as_deref().map(encode);
    let user = user.map(|user| format!("user={user}&")).unwrap_or_default();
    let address = encode(&block.client.to_string());
    format!("{user}address={address}&token={token}")
}

fn decode(mut text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&byte) = text.split_off_first() {
        match byte {
            b'%' => bytes.extend(hex::decode(text.split_off(..2)?).ok()?),
            b'+' => bytes.push(b' '),
            _ => bytes.push(byte),
        }
    }
    Some(bytes)
}
