//! The system's libcrypt (libxcrypt), behind safe functions that wipe what they copy.

use std::ffi::{CStr, c_char, c_int, c_void};

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::HashError;

/// libxcrypt refuses longer passwords (`CRYPT_MAX_PASSPHRASE_SIZE`, less the NUL).
pub const MAX_PASSWORD: usize = 511;
/// No longer hash comes out of libxcrypt (`CRYPT_OUTPUT_SIZE`, less the NUL).
pub const MAX_HASH: usize = 383;
/// `sizeof(struct crypt_data)`, which is part of libxcrypt's ABI.
const DATA_SIZE: usize = 32768;

#[link(name = "crypt")]
unsafe extern "C" {
    fn crypt_rn(
        phrase: *const c_char,
        setting: *const c_char,
        data: *mut c_void,
        size: c_int,
    ) -> *mut c_char;
}

/// Whether hashing `password` with the settings in `stored` gives `stored`.
pub fn verify(stored: &[u8], password: &[u8]) -> Result<bool, HashError> {
    if password.len() > MAX_PASSWORD || password.contains(&0) {
        return Ok(false);
    }
    crypt(stored, password, |hash| hash.ct_eq(stored).into())
}

/// Hashes `password` and lends the result to `read`.
pub fn crypt<T>(
    setting: &[u8],
    password: &[u8],
    read: impl FnOnce(&[u8]) -> T,
) -> Result<T, HashError> {
    let password = terminated::<{ MAX_PASSWORD + 1 }>(password)?;
    let setting = terminated::<{ MAX_HASH + 1 }>(setting)?;
    let mut data = Zeroizing::new([0u64; DATA_SIZE / 8]);
    // SAFETY: both strings end in NUL, and `data` is DATA_SIZE zeroed bytes that nothing else uses.
    let hash = unsafe {
        crypt_rn(
            password.as_ptr().cast(),
            setting.as_ptr().cast(),
            data.as_mut_ptr().cast(),
            DATA_SIZE as c_int,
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

/// Copies `text` into a C string, unless C would see only a part of it.
fn terminated<const N: usize>(text: &[u8]) -> Result<Zeroizing<[u8; N]>, HashError> {
    if text.len() >= N || text.contains(&0) {
        return Err(HashError::Unsupported);
    }
    let mut copy = Zeroizing::new([0; N]);
    copy[..text.len()].copy_from_slice(text);
    Ok(copy)
}
