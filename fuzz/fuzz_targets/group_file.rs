//! Any bytes as a group file: no member is lost, and plain text reads as by the naive reader.
#![no_main]

use mod_rust_auth::formats::lines::{Line, Lines};
use mod_rust_auth::formats::text::Text;
use mod_rust_auth::formats::{GroupFile, GroupLine, MAX_GROUP_LINE, Membership};
use mod_rust_auth_fuzz::{agreement, plain_text};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = Text::decode(bytes.to_vec().into()) else {
        return;
    };
    let Ok(file) = GroupFile::parse_with_all_findings(&text) else {
        return;
    };
    for line in Lines::new(&text, MAX_GROUP_LINE).filter(Line::is_entry) {
        let group = GroupLine::parse(line.content());
        for member in group.members() {
            assert_ne!(file.membership(&member, group.name), Membership::Absent);
        }
    }
    if let Some((text, words)) = plain_text(bytes) {
        agreement::check_groups(text, bytes.to_vec(), &words);
    }
});
