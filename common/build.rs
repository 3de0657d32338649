//! Gives the crate `SOURCE_DIGEST`, a digest of its source. It is the same for every target, so
//! `--ssh` can tell the same build on another architecture from one that only has the same version.

use std::path::Path;

/// FNV-1a, which needs no crate and is the same under every compiler.
fn add(digest: &mut u64, path: &Path) -> std::io::Result<()> {
    if path.is_dir() {
        let entries = path.read_dir()?.map(|entry| Ok(entry?.path()));
        let mut paths = entries.collect::<std::io::Result<Vec<_>>>()?;
        paths.sort();
        return paths.iter().try_for_each(|path| add(digest, path));
    } else if path.extension().is_some_and(|ending| ending == "rs") {
        for byte in std::fs::read(path)? {
            *digest = (*digest ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }
    Ok(())
}

fn main() -> std::io::Result<()> {
    let mut digest = 0xcbf2_9ce4_8422_2325;
    add(&mut digest, "src".as_ref())?;
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rustc-env=SOURCE_DIGEST={digest:016x}");
    Ok(())
}
