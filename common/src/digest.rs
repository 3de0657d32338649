//! Digests that are the same on every machine and in every release.

use sha2::{Digest, Sha256};

/// SHA-256 of `bytes`.
pub fn bytes(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    Sha256::digest(bytes).into()
}

/// The first `digits` hexadecimal digits of the SHA-256 of `input`.
pub fn hex(input: impl AsRef<[u8]>, digits: usize) -> String {
    let mut hex: String = bytes(input)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    hex.truncate(digits);
    hex
}
