//! Rows in numbered groups.

pub struct Partition {
    /// The group of each row.
    pub of: Vec<u32>,
    pub count: usize,
}

impl Partition {
    /// Equal keys make a group, and groups are numbered in the order of their keys.
    pub fn new<K: Ord + Clone>(keys: impl Iterator<Item = K>) -> Self {
        let keys: Vec<K> = keys.collect();
        let mut distinct = keys.clone();
        // Neighbours mostly agree, which leaves little to sort.
        distinct.dedup();
        distinct.sort_unstable();
        distinct.dedup();
        let group = |key: &K| distinct.partition_point(|other| other < key) as u32;
        Self {
            of: keys.iter().map(group).collect(),
            count: distinct.len(),
        }
    }

    /// The groups of those that are together in both.
    pub fn and(&self, other: &Self) -> Self {
        Self::new(self.of.iter().copied().zip(other.of.iter().copied()))
    }
}
