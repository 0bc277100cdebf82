use super::*;

#[test]
fn a_new_hash_matches_its_password_and_has_its_own_salt() {
    for (scheme, cost, start) in [
        (NewScheme::Bcrypt, None, "$2y$10$"),
        (NewScheme::Bcrypt, Some(4), "$2y$04$"),
        (
            NewScheme::Argon2id,
            Some(1),
            "$argon2id$v=19$m=65536,t=1,p=1$",
        ),
    ] {
        let stored = create(scheme, cost, "pä".as_bytes()).unwrap();
        assert!(stored.starts_with(start), "{stored}");
        assert!(matches(&stored, "pä"));
        assert!(!matches(&stored, "pa"));
        assert_ne!(create(scheme, cost, "pä".as_bytes()).unwrap(), stored);
    }
}

#[test]
fn a_cost_out_of_range_is_an_error_that_gives_the_range() {
    for (scheme, costs, range) in [
        (NewScheme::Bcrypt, [3, 18], "from 4 to 17"),
        (NewScheme::Argon2id, [0, 257], "from 1 to 256"),
    ] {
        for cost in costs {
            let error = create(scheme, Some(cost), b"secret").unwrap_err();
            assert!(error.to_string().contains(range), "{error}");
        }
    }
}

#[test]
fn a_password_that_would_be_cut_short_is_an_error() {
    assert!(create(NewScheme::Bcrypt, Some(4), &[b'p'; 72]).is_ok());
    for (scheme, length) in [
        (NewScheme::Bcrypt, 73),
        (NewScheme::Argon2id, MAX_PASSWORD + 1),
    ] {
        assert_eq!(
            create(scheme, None, &vec![b'p'; length]),
            Err(CreateError::PasswordTooLong(scheme))
        );
        assert_eq!(
            create(scheme, None, b"a\0b"),
            Err(CreateError::PasswordHasNul)
        );
    }
}
