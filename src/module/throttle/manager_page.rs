//! The manager's page. Names in it are an attacker's text.

use super::{duration, query};
use crate::metrics;
use crate::throttle::Block;

pub const MOST_ROWS: usize = 1000;

// Under a server's `Referrer-Policy: no-referrer`, browsers would hide where our own forms come from.
const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en"><head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta name="referrer" content="same-origin">
<title>Blocked logins</title>
<style>
:root { color-scheme: light dark }
body { font: 1rem/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .3rem 1rem .3rem 0; border-bottom: 1px solid #8885 }
bdi { overflow-wrap: anywhere; white-space: pre-wrap }
button { font: inherit; padding: 0 1rem }
h2 { margin-top: 2.5rem }
.notice { border-left: .3rem solid #2a7; padding: .4rem .8rem; background: #2a72 }
.warning { border-left: .3rem solid #d60; padding: .4rem .8rem; background: #d602 }
.figures { font-size: .85rem; overflow-x: auto }
</style>
</head><body>
<h1>Blocked logins</h1>
"#;

pub struct Page<'a> {
    pub blocks: &'a [Block],
    /// How many more did not fit.
    pub cut: usize,
    pub unnamed: usize,
    /// `None` if the throttle is off everywhere.
    pub token: Option<String>,
    pub has_lifted: bool,
    pub is_flooded: bool,
    pub has_hung_source: bool,
}

pub fn render(page: &Page<'_>) -> String {
    let mut html = String::from(HEAD);
    if page.has_lifted {
        html += "<p class=\"notice\" role=\"status\">The block was lifted.</p>\n";
    }
    html += &match &page.token {
        None => {
            "<p>The throttle is off. <code>RustAuthThrottle</code> switches it on.</p>\n".into()
        }
        Some(_) if page.blocks.is_empty() && page.unnamed > 0 => String::new(),
        Some(_) if page.blocks.is_empty() => "<p>No one is blocked.</p>\n".into(),
        Some(token) => table(page.blocks, token),
    };
    if page.cut > 0 {
        let cut = page.cut;
        html += &format!("<p>The list is cut after {MOST_ROWS} blocks. Not shown: {cut}.</p>\n");
    }
    if page.unnamed > 0 {
        html += &format!(
            "<p>Blocks whose name and address are not on record: up to {}. They date from before \
             an upgrade, or the record is full. Each appears here when its client tries again.</p>\n",
            page.unnamed
        );
    }
    if page.cut + page.unnamed > 0 {
        html += "<p>To lift a block that is not listed, send <code>DELETE</code> to this page with \
                 <code>?user=NAME</code> or <code>?address=IP</code>.</p>\n";
    }
    html += "<h2>Load</h2>\n";
    html += &load(page);
    let report = metrics::report().expect("post_config attached the memory");
    format!(
        "{html}<h2>Counters</h2>\n<div class=\"figures\">{}</div>\n\
         <p>mod_rust_auth {}</p>\n</body></html>\n",
        report.table(),
        metrics::VERSION,
    )
}

fn load(page: &Page<'_>) -> String {
    let flood =
        "A flood of guesses is on. Names that are new to their address get 503 when too many wait.";
    let source = "A source hangs, and logins that need it get 503. The error log names it.";
    let causes = [(page.is_flooded, flood), (page.has_hung_source, source)];
    let lines = causes
        .into_iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, cause)| {
            format!("<p class=\"warning\"><strong>Load is being shed.</strong> {cause}</p>\n")
        });
    (lines.reduce(|all, next| all + &next)).unwrap_or("<p>No load is being shed.</p>\n".into())
}

fn table(blocks: &[Block], token: &str) -> String {
    let mut html = String::from(
        "<p>These logins have failed too often. Lifting a block lets them try again at once.</p>\n\
         <table>\n<tr><th>User</th><th>Address</th><th>Host</th><th>Ends in</th><td></td></tr>\n",
    );
    for block in blocks {
        let user = match block.user.as_deref() {
            None => "<em>the whole address</em>".into(),
            Some("") => "<em>an empty name</em>".into(),
            Some(name) => format!("<bdi>{}</bdi>", escape(name)),
        };
        html += &format!(
            "<tr><td>{user}</td><td>{}</td><td>{}</td><td>{}</td>\
             <td><form method=\"post\" action=\"?{}\"><button>Lift</button></form></td></tr>\n",
            block.client,
            escape(&block.host),
            duration(block.seconds_left),
            escape(&query::for_block(block, token)),
        );
    }
    html + "</table>\n"
}

/// Also spells out the characters that are invisible or reorder text, by which a guesser's name
/// could pass for another's.
fn escape(text: &str) -> String {
    let is_invisible = |letter| {
        matches!(letter, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}' | '\u{feff}')
    };
    let spelling = |letter: char| match letter {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        '\'' => "&#39;".into(),
        _ if letter.is_control() || is_invisible(letter) => letter.escape_default().to_string(),
        _ => letter.into(),
    };
    text.chars().map(spelling).collect()
}
