//! The one table of schemes. A new scheme is a row here and its two functions.

use md5::Md5;
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};

use super::fields::{Fields, Reader};
use super::pbkdf2::{SHA1, SHA256, SHA512};
use super::{
    HashError, Unusable, argon2, bcrypt, digests, gitea, libcrypt, md5crypt, packed, pbkdf2,
    phpass, scram, scrypt, unix, yescrypt,
};

pub struct Scheme {
    pub name: &'static str,
    /// What the hash starts with, behind any label. The empty prefix fits every value.
    pub prefixes: &'static [&'static str],
    pub labels: Labels,
    pub class: Class,
    /// Checks form and limits, starting behind the prefix. It neither allocates nor hashes.
    /// `Damage::Unlabelled` passes the value on to the later rows.
    pub read: for<'a> fn(Reader<'a>) -> Result<Fields<'a>, Unusable>,
    pub verify: fn(&Fields, &[u8]) -> Result<bool, HashError>,
}

/// The names that may stand in braces before a hash, and Nextcloud's `1|` to `3|`.
pub enum Labels {
    /// The hash tells its own scheme.
    Optional(&'static [&'static str]),
    /// Without a label the value could be something else.
    Required(&'static [&'static str]),
    /// Required too, and the hash is raw bytes, so the scheme itself heeds `.HEX` or `.B64`.
    Binary(&'static [&'static str]),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Plain,
    /// One round of a digest, or DES.
    Quick,
    /// As slow as its count says, but with DES's short key.
    IteratedDes,
    Iterated,
}

impl Labels {
    pub const fn names(&self) -> &'static [&'static str] {
        let (Self::Optional(names) | Self::Required(names) | Self::Binary(names)) = self;
        names
    }

    pub fn contain(&self, label: &[u8]) -> bool {
        self.names()
            .iter()
            .any(|name| name.as_bytes().eq_ignore_ascii_case(label))
    }
}

const NO_LABEL: Labels = Labels::Optional(&[]);
const CRYPT: Labels = Labels::Optional(&["CRYPT"]);

/// The first row that fits decides. What `htpasswd` writes comes first, for speed.
pub static SCHEMES: &[Scheme] = &[
    Scheme {
        name: "bcrypt",
        prefixes: &["$2y$", "$2b$", "$2a$", "$2x$"],
        labels: Labels::Optional(&[
            "CRYPT",
            "BLF-CRYPT",
            "BCRYPT",
            "WORDPRESS",
            "PHPBB",
            "1|",
            "2|",
            "3|",
        ]),
        class: Class::Iterated,
        read: bcrypt::read,
        verify: bcrypt::verify,
    },
    Scheme {
        name: "apr1",
        prefixes: &["$apr1$"],
        labels: Labels::Optional(&["APR1"]),
        class: Class::Iterated,
        read: md5crypt::read,
        verify: md5crypt::verify_apr1,
    },
    Scheme {
        name: "SHA-1",
        prefixes: &[""],
        labels: Labels::Binary(&["SHA", "SHA1"]),
        class: Class::Quick,
        read: digests::read::<Sha1>,
        verify: digests::verify::<Sha1>,
    },
    Scheme {
        name: "Mosquitto SHA-512",
        prefixes: &["$6$"],
        labels: NO_LABEL,
        class: Class::Quick,
        read: digests::read_mosquitto,
        verify: digests::verify_mosquitto,
    },
    Scheme {
        name: "sha512crypt",
        prefixes: &["$6$"],
        labels: Labels::Optional(&["CRYPT", "SHA512-CRYPT"]),
        class: Class::Iterated,
        read: unix::read_sha_crypt::<86>,
        verify: libcrypt::verify,
    },
    Scheme {
        name: "sha256crypt",
        prefixes: &["$5$"],
        labels: Labels::Optional(&["CRYPT", "SHA256-CRYPT"]),
        class: Class::Iterated,
        read: unix::read_sha_crypt::<43>,
        verify: libcrypt::verify,
    },
    Scheme {
        name: "md5crypt",
        prefixes: &["$1$"],
        labels: Labels::Optional(&["CRYPT", "MD5-CRYPT", "MD5"]),
        class: Class::Iterated,
        read: unix::read_md5crypt,
        verify: libcrypt::verify,
    },
    Scheme {
        name: "yescrypt",
        prefixes: &["$y$"],
        labels: CRYPT,
        class: Class::Iterated,
        read: yescrypt::read,
        verify: yescrypt::verify,
    },
    Scheme {
        name: "gost-yescrypt",
        prefixes: &["$gy$"],
        labels: CRYPT,
        class: Class::Iterated,
        read: yescrypt::read,
        verify: yescrypt::verify,
    },
    Scheme {
        name: "Mosquitto PBKDF2",
        prefixes: &["$7$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: pbkdf2::read_mosquitto,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "scrypt",
        prefixes: &["$7$"],
        labels: CRYPT,
        class: Class::Iterated,
        read: yescrypt::read_scrypt,
        verify: yescrypt::verify,
    },
    Scheme {
        name: "Argon2id",
        prefixes: &["$argon2id$", "argon2$argon2id$"],
        labels: Labels::Optional(&["ARGON2", "ARGON2ID", "WORDPRESS", "PHPBB", "1|", "2|", "3|"]),
        class: Class::Iterated,
        read: argon2::read,
        verify: argon2::verify_id,
    },
    Scheme {
        name: "Argon2i",
        prefixes: &["$argon2i$", "argon2$argon2i$"],
        labels: Labels::Optional(&["ARGON2", "ARGON2I", "WORDPRESS", "PHPBB", "1|", "2|", "3|"]),
        class: Class::Iterated,
        read: argon2::read,
        verify: argon2::verify_i,
    },
    Scheme {
        name: "Argon2d",
        prefixes: &["$argon2d$", "argon2$argon2d$"],
        labels: Labels::Optional(&["ARGON2"]),
        class: Class::Iterated,
        read: argon2::read,
        verify: argon2::verify_d,
    },
    Scheme {
        name: "phpass",
        prefixes: &["$P$", "$H$", "U$P$", "U$H$"],
        labels: Labels::Optional(&["WORDPRESS", "PHPBB"]),
        class: Class::Iterated,
        read: phpass::read::<22>,
        verify: phpass::verify::<Md5>,
    },
    Scheme {
        name: "Drupal 7",
        prefixes: &["$S$", "U$S$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: phpass::read::<43>,
        verify: phpass::verify::<Sha512>,
    },
    Scheme {
        name: "WordPress bcrypt",
        prefixes: &["$wp$2y$"],
        labels: Labels::Optional(&["WORDPRESS"]),
        class: Class::Iterated,
        read: bcrypt::read,
        verify: bcrypt::verify_wordpress,
    },
    Scheme {
        name: "Django PBKDF2-SHA256",
        prefixes: &["pbkdf2_sha256$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: pbkdf2::read_django::<SHA256>,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "Django PBKDF2-SHA1",
        prefixes: &["pbkdf2_sha1$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: pbkdf2::read_django::<SHA1>,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "Django bcrypt",
        prefixes: &["bcrypt$$2b$", "bcrypt$$2a$", "bcrypt$$2y$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: bcrypt::read,
        verify: bcrypt::verify,
    },
    Scheme {
        name: "Django bcrypt-SHA256",
        prefixes: &["bcrypt_sha256$$2b$", "bcrypt_sha256$$2a$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: bcrypt::read,
        verify: bcrypt::verify_django_sha256,
    },
    Scheme {
        name: "Django scrypt",
        prefixes: &["scrypt$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: scrypt::read_django,
        verify: scrypt::verify,
    },
    Scheme {
        name: "Django SHA-1",
        prefixes: &["sha1$"],
        labels: NO_LABEL,
        class: Class::Quick,
        read: digests::read_salt_and_hex::<Sha1>,
        verify: digests::verify_django::<Sha1>,
    },
    Scheme {
        name: "Django MD5",
        prefixes: &["md5$"],
        labels: NO_LABEL,
        class: Class::Quick,
        read: digests::read_salt_and_hex::<Md5>,
        verify: digests::verify_django::<Md5>,
    },
    Scheme {
        name: "Werkzeug PBKDF2-SHA256",
        prefixes: &["pbkdf2:sha256:"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: pbkdf2::read_werkzeug::<SHA256>,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "Werkzeug PBKDF2-SHA512",
        prefixes: &["pbkdf2:sha512:"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: pbkdf2::read_werkzeug::<SHA512>,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "Werkzeug PBKDF2-SHA1",
        prefixes: &["pbkdf2:sha1:"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: pbkdf2::read_werkzeug::<SHA1>,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "Werkzeug scrypt",
        prefixes: &["scrypt:"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: scrypt::read_werkzeug,
        verify: scrypt::verify,
    },
    Scheme {
        name: "Dovecot PBKDF2",
        prefixes: &["$1$"],
        labels: Labels::Required(&["PBKDF2"]),
        class: Class::Iterated,
        read: pbkdf2::read_dovecot,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "LDAP PBKDF2-SHA1",
        prefixes: &[""],
        labels: Labels::Required(&["PBKDF2-SHA1", "PBKDF2"]),
        class: Class::Iterated,
        read: pbkdf2::read_ldap::<SHA1>,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "LDAP PBKDF2-SHA256",
        prefixes: &[""],
        labels: Labels::Required(&["PBKDF2-SHA256"]),
        class: Class::Iterated,
        read: pbkdf2::read_ldap::<SHA256>,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "LDAP PBKDF2-SHA512",
        prefixes: &[""],
        labels: Labels::Required(&["PBKDF2-SHA512"]),
        class: Class::Iterated,
        read: pbkdf2::read_ldap::<SHA512>,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "389-DS PBKDF2_SHA256",
        prefixes: &[""],
        labels: Labels::Required(&["PBKDF2_SHA256"]),
        class: Class::Iterated,
        read: packed::read_389,
        verify: packed::verify,
    },
    Scheme {
        name: "Atlassian PBKDF2",
        prefixes: &[""],
        labels: Labels::Required(&["PKCS5S2"]),
        class: Class::Iterated,
        read: packed::read_atlassian,
        verify: packed::verify,
    },
    Scheme {
        name: "passlib PBKDF2",
        prefixes: &["$pbkdf2-sha512$", "$pbkdf2-sha256$", "$pbkdf2$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: pbkdf2::read_passlib,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "MediaWiki PBKDF2",
        prefixes: &[":pbkdf2:"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: pbkdf2::read_mediawiki,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "PostgreSQL SCRAM-SHA-256",
        prefixes: &["SCRAM-SHA-256$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: scram::read_postgresql,
        verify: scram::verify::<Sha256>,
    },
    Scheme {
        name: "Dovecot SCRAM-SHA-256",
        prefixes: &[""],
        labels: Labels::Required(&["SCRAM-SHA-256"]),
        class: Class::Iterated,
        read: scram::read_dovecot::<SHA256>,
        verify: scram::verify::<Sha256>,
    },
    Scheme {
        name: "Dovecot SCRAM-SHA-1",
        prefixes: &[""],
        labels: Labels::Required(&["SCRAM-SHA-1"]),
        class: Class::Iterated,
        read: scram::read_dovecot::<SHA1>,
        verify: scram::verify::<Sha1>,
    },
    Scheme {
        name: "Gitea PBKDF2",
        // Gitea's oldest rows name no algorithm.
        prefixes: &["gitea$pbkdf2$", "gitea$$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: gitea::read_pbkdf2,
        verify: pbkdf2::verify,
    },
    Scheme {
        name: "Gitea scrypt",
        prefixes: &["gitea$scrypt$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: gitea::read_scrypt,
        verify: scrypt::verify,
    },
    Scheme {
        name: "Gitea Argon2id",
        prefixes: &["gitea$argon2$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: gitea::read_argon2,
        verify: argon2::verify_id,
    },
    Scheme {
        name: "Gitea bcrypt",
        prefixes: &["gitea$bcrypt$"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: gitea::read_bcrypt,
        verify: bcrypt::verify,
    },
    Scheme {
        name: "Redmine SHA-1",
        prefixes: &["redmine$"],
        labels: NO_LABEL,
        class: Class::Quick,
        read: digests::read_salt_and_hex::<Sha1>,
        verify: digests::verify_redmine,
    },
    Scheme {
        name: "plain text",
        prefixes: &[""],
        labels: Labels::Required(&["PLAIN", "CLEAR", "CLEARTEXT"]),
        class: Class::Plain,
        read: digests::read_plain,
        verify: digests::verify_plain,
    },
    Scheme {
        name: "MD5",
        prefixes: &[""],
        labels: Labels::Binary(&["MD5", "PLAIN-MD5", "LDAP-MD5"]),
        class: Class::Quick,
        read: digests::read::<Md5>,
        verify: digests::verify::<Md5>,
    },
    Scheme {
        name: "SHA-256",
        prefixes: &[""],
        labels: Labels::Binary(&["SHA256"]),
        class: Class::Quick,
        read: digests::read::<Sha256>,
        verify: digests::verify::<Sha256>,
    },
    Scheme {
        name: "SHA-384",
        prefixes: &[""],
        labels: Labels::Binary(&["SHA384"]),
        class: Class::Quick,
        read: digests::read::<Sha384>,
        verify: digests::verify::<Sha384>,
    },
    Scheme {
        name: "SHA-512",
        prefixes: &[""],
        labels: Labels::Binary(&["SHA512"]),
        class: Class::Quick,
        read: digests::read::<Sha512>,
        verify: digests::verify::<Sha512>,
    },
    Scheme {
        name: "salted MD5",
        prefixes: &[""],
        labels: Labels::Binary(&["SMD5"]),
        class: Class::Quick,
        read: digests::read_salted::<Md5>,
        verify: digests::verify::<Md5>,
    },
    Scheme {
        name: "salted SHA-1",
        prefixes: &[""],
        labels: Labels::Binary(&["SSHA"]),
        class: Class::Quick,
        read: digests::read_salted::<Sha1>,
        verify: digests::verify::<Sha1>,
    },
    Scheme {
        name: "salted SHA-256",
        prefixes: &[""],
        labels: Labels::Binary(&["SSHA256"]),
        class: Class::Quick,
        read: digests::read_salted::<Sha256>,
        verify: digests::verify::<Sha256>,
    },
    Scheme {
        name: "salted SHA-384",
        prefixes: &[""],
        labels: Labels::Binary(&["SSHA384"]),
        class: Class::Quick,
        read: digests::read_salted::<Sha384>,
        verify: digests::verify::<Sha384>,
    },
    Scheme {
        name: "salted SHA-512",
        prefixes: &[""],
        labels: Labels::Binary(&["SSHA512"]),
        class: Class::Quick,
        read: digests::read_salted::<Sha512>,
        verify: digests::verify::<Sha512>,
    },
    Scheme {
        name: "MySQL PASSWORD()",
        prefixes: &["*"],
        labels: NO_LABEL,
        class: Class::Quick,
        read: digests::read_mysql,
        verify: digests::verify_mysql,
    },
    Scheme {
        name: "sha1crypt",
        prefixes: &["$sha1$"],
        labels: CRYPT,
        class: Class::Iterated,
        read: unix::read_sha1crypt,
        verify: libcrypt::verify,
    },
    Scheme {
        name: "SunMD5",
        prefixes: &["$md5$", "$md5,"],
        labels: CRYPT,
        class: Class::Iterated,
        read: unix::read_sun_md5,
        verify: libcrypt::verify,
    },
    Scheme {
        name: "NT",
        prefixes: &["$3$$"],
        labels: CRYPT,
        class: Class::Quick,
        read: unix::read_nt,
        verify: libcrypt::verify,
    },
    Scheme {
        name: "BSDi DES",
        prefixes: &["_"],
        labels: CRYPT,
        class: Class::IteratedDes,
        read: unix::read_bsdi,
        verify: libcrypt::verify,
    },
    Scheme {
        name: "DES",
        prefixes: &[""],
        labels: Labels::Optional(&["CRYPT", "DES-CRYPT"]),
        class: Class::Quick,
        read: unix::read_des,
        verify: libcrypt::verify,
    },
    // A DES hash can start with the same letters as these two, so they come behind it.
    Scheme {
        name: "ASP.NET Identity 3",
        prefixes: &["AQAAAA"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: packed::read_aspnet_v3,
        verify: packed::verify,
    },
    Scheme {
        name: "ASP.NET Identity 2",
        prefixes: &["A"],
        labels: NO_LABEL,
        class: Class::Iterated,
        read: packed::read_aspnet_v2,
        verify: packed::verify,
    },
];
