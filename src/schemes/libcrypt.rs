//! The system's libcrypt (libxcrypt), behind safe functions that wipe what they copy.

use std::ffi::{CStr, c_char, c_int};
use std::mem::MaybeUninit;

use subtle::ConstantTimeEq;

use super::HashError;
use super::fields::Fields;
use super::scratch::Wiped;

/// libxcrypt refuses longer passwords (`CRYPT_MAX_PASSPHRASE_SIZE`, less the NUL).
const MAX_PASSWORD: usize = 511;
/// No longer hash comes out of libxcrypt (`CRYPT_OUTPUT_SIZE`, less the NUL).
const MAX_HASH: usize = 383;

/// `struct crypt_data`, whose layout is part of libxcrypt's ABI.
#[repr(C)]
struct Data {
    /// The output, and fields that must start as zero.
    head: Wiped<2048>,
    /// libxcrypt wipes this after each hash. Doing so here too would slow DES by a fifth.
    internal: MaybeUninit<[u8; 30720]>,
}

#[link(name = "crypt")]
unsafe extern "C" {
    fn crypt_rn(
        phrase: *const c_char,
        setting: *const c_char,
        data: *mut Data,
        size: c_int,
    ) -> *mut c_char;
}

/// Whether hashing `password` with the settings of the stored hash gives that hash.
pub fn verify(fields: &Fields, password: &[u8]) -> Result<bool, HashError> {
    if password.len() > MAX_PASSWORD {
        return Ok(false);
    }
    crypt(fields.text, password, |hash| hash.ct_eq(fields.text).into())
}

/// Hashes `password` and lends the result to `read`.
pub fn crypt<T>(
    setting: &[u8],
    password: &[u8],
    read: impl FnOnce(&[u8]) -> T,
) -> Result<T, HashError> {
    let mut buffers = Wiped([0; MAX_PASSWORD + 1 + MAX_HASH + 1]);
    let (for_password, for_setting) = buffers.0.split_at_mut(MAX_PASSWORD + 1);
    let password = terminated(password, for_password)?;
    let setting = terminated(setting, for_setting)?;
    let mut data = Data {
        head: Wiped([0; _]),
        internal: MaybeUninit::uninit(),
    };
    // SAFETY: both strings end in NUL, and `data` is a `crypt_data` of the given size, zeroed where
    // crypt.h asks for it.
    let hash = unsafe {
        crypt_rn(
            password.as_ptr(),
            setting.as_ptr(),
            &raw mut data,
            size_of::<Data>() as c_int,
        )
    };
    if hash.is_null() {
        return Err(match std::io::Error::last_os_error().raw_os_error() {
            Some(libc::ENOMEM) => HashError::OutOfMemory,
            _ => HashError::Unsupported,
        });
    }
    // SAFETY: on success crypt_rn returns a NUL-terminated string inside `data`, which is alive.
    Ok(read(unsafe { CStr::from_ptr(hash) }.to_bytes()))
}

/// Copies `text` into a zeroed buffer as a C string, unless C would see only a part of it.
fn terminated<'a>(text: &[u8], buffer: &'a mut [u8]) -> Result<&'a CStr, HashError> {
    let copy = buffer
        .get_mut(..=text.len())
        .ok_or(HashError::Unsupported)?;
    copy[..text.len()].copy_from_slice(text);
    CStr::from_bytes_with_nul(copy).map_err(|_| HashError::Unsupported)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn libcrypt_wipes_its_own_scratch_space() {
        let mut data = Data {
            head: Wiped([0; _]),
            internal: MaybeUninit::new([0xaa; _]),
        };
        // SAFETY: as in `crypt`.
        let hash = unsafe {
            crypt_rn(
                c"secret".as_ptr(),
                c"$6$salt".as_ptr(),
                &raw mut data,
                size_of::<Data>() as c_int,
            )
        };
        assert!(!hash.is_null());
        // SAFETY: it was initialised above.
        let internal = unsafe { data.internal.assume_init() };
        assert!(internal.iter().all(|&byte| byte == 0));
    }

    #[test]
    fn a_scheme_that_libcrypt_lacks_is_an_error_not_a_wrong_password() {
        let fields = Fields::opaque(b"$none$salt$output", Default::default());
        assert_eq!(verify(&fields, b"secret"), Err(HashError::Unsupported));
    }
}
