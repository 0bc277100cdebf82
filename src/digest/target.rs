//! Whether the `uri` in the credentials is the one that the request asks for.

/// Whether `uri` names `target`, the second word of the request line. `host` is the `Host` header.
///
/// The response covers `uri` and not the request line. Without this check, someone on the path
/// could put a user's credentials on a request for any other page. Paths and queries are compared
/// as bytes, since `?a=%26b` and `?a=&b` mean different things. Either side may be absolute: a
/// proxy takes the host out of the request line, and curl leaves it out of `uri`.
pub fn names_target(uri: &[u8], target: &[u8], host: &[u8]) -> bool {
    if uri == target {
        return true;
    }
    match (Absolute::parse(uri), Absolute::parse(target)) {
        (None, None) => false,
        (None, Some(target)) => target.has_path(uri),
        // The scheme cannot be compared: TLS may have ended at a load balancer.
        (Some(uri), None) => uri.has_host(host) && uri.has_path(target),
        (Some(uri), Some(target)) => {
            uri.scheme.eq_ignore_ascii_case(target.scheme)
                && uri.has_host(target.host)
                && (uri.has_path(target.rest) || target.has_path(uri.rest))
        }
    }
}

struct Absolute<'a> {
    scheme: &'a [u8],
    /// With the port, if there is one.
    host: &'a [u8],
    /// The path and the query.
    rest: &'a [u8],
}

impl<'a> Absolute<'a> {
    fn parse(uri: &'a [u8]) -> Option<Self> {
        let (scheme, rest) = uri.split_at(uri.iter().position(|byte| !byte.is_ascii_alphabetic())?);
        let rest = rest.strip_prefix(b"://")?;
        let (host, rest) = rest.split_at(memchr::memchr2(b'/', b'?', rest).unwrap_or(rest.len()));
        (!scheme.is_empty() && !host.is_empty()).then_some(Self { scheme, host, rest })
    }

    fn has_host(&self, other: &[u8]) -> bool {
        let default_port: &[u8] = match &self.scheme.to_ascii_lowercase()[..] {
            b"http" => b":80",
            b"https" => b":443",
            _ => b"",
        };
        let [ours, theirs] =
            [self.host, other].map(|it| it.strip_suffix(default_port).unwrap_or(it));
        ours.eq_ignore_ascii_case(theirs)
    }

    /// An absolute URI may leave out the path `/`.
    fn has_path(&self, path_and_query: &[u8]) -> bool {
        match self.rest.starts_with(b"/") {
            true => path_and_query == self.rest,
            false => path_and_query.strip_prefix(b"/") == Some(self.rest),
        }
    }
}
