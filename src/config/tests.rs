//! Which source decides, for nested sections.

use super::sources::{Kind, Store};
use super::*;

const ORIGIN: Origin<'_> = Origin {
    file: c"httpd.conf",
    line: 1,
    section: 0,
    in_htaccess: false,
};
const CODE: Code<'_> = Code {
    spec: c"rules",
    folder: None,
    origin: ORIGIN,
};

/// A section with one setting for each word.
fn section(words: &str) -> SectionConfig<'static> {
    let mut section = SectionConfig::default();
    for word in words.split(' ') {
        match word {
            "file" => {
                section.user_file = Some(&FileName {
                    path: c"users",
                    origin: ORIGIN,
                })
            }
            "null" => {
                section.user_file = Some(&FileName {
                    path: c"/dev/null",
                    origin: ORIGIN,
                })
            }
            "query" => section.password_query = Some(c"SELECT"),
            "list" => {
                section.providers = Some(&ProviderList {
                    names: &[c"ldap", c"file"],
                    origin: ORIGIN,
                })
            }
            "callback" => section.basic_callback = Callback::Named(&CODE),
            "digest-callback" => section.digest_callback = Callback::Named(&CODE),
            "none" => section.basic_callback = Callback::Off,
            "alias" => section.is_alias = true,
            _ => assert_eq!(word, "nothing"),
        }
    }
    section
}

/// The stores that decide a Basic login, none for a callback; or the number of the fault.
fn decision(settings: SectionConfig<'static>) -> Result<Vec<Store<'static>>, u16> {
    let stores = || Ok(settings.stores()?.collect());
    let decided = settings
        .callback(Kind::Basic)
        .and_then(|code| code.map_or_else(stores, |_| Ok(vec![])));
    decided.map_err(|fault| fault.message.number())
}

#[test]
fn nested_sections_decide_alike_however_httpd_groups_them() {
    let listed = vec![Store::Provider(c"ldap"), Store::File];
    for (sections, expected) in [
        (["nothing", "nothing", "nothing"], Err(101)),
        (["file", "nothing", "file"], Ok(vec![Store::File])),
        (["file", "query", "nothing"], Err(102)),
        (["nothing", "null query", "nothing"], Ok(vec![Store::Dbd])),
        (["query", "null", "nothing"], Err(102)),
        (
            ["file query list", "nothing", "nothing"],
            Ok(listed.clone()),
        ),
        (["list", "file", "nothing"], Err(112)),
        (["list", "file", "list"], Ok(listed)),
        (["file", "callback", "nothing"], Ok(vec![])),
        (["callback", "file", "nothing"], Err(104)),
        (["callback", "file", "none"], Ok(vec![Store::File])),
        (["file", "digest-callback", "nothing"], Err(103)),
    ] {
        let [outer, middle, inner] = sections.map(section);
        let merge = |outer: SectionConfig<'static>, inner| outer.merge(&inner, |_| &[]);
        assert_eq!(
            decision(merge(merge(outer, middle), inner)),
            expected,
            "{sections:?}"
        );
        assert_eq!(
            decision(merge(outer, merge(middle, inner))),
            expected,
            "{sections:?}"
        );
    }
}

#[test]
fn an_alias_with_a_store_leaves_the_sections_callback_and_list_behind() {
    let merged = section("callback list").merge(&section("alias file"), |_| &[]);
    assert_eq!(decision(merged), Ok(vec![Store::File]));
}
