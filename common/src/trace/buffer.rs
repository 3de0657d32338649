//! Memory to read traces into.

/// Bytes that start at the start of a page.
///
/// An allocator puts a large block 16 bytes past one. On AMD's Zen 3, the kernel's copy from its page cache
/// to just there takes several times as long.
#[derive(Debug, Default)]
pub struct Buffer(Vec<u8>);

impl Buffer {
    /// So many bytes, with any contents.
    pub fn bytes(&mut self, count: usize) -> &mut [u8] {
        const PAGE: usize = 4096;
        if self.0.len() < count + PAGE {
            self.0 = vec![0; count + PAGE];
        }
        let start = self.0.as_ptr().addr().wrapping_neg() % PAGE;
        &mut self.0[start..start + count]
    }
}
