//! The machine that we run on, and our dealings with it.

pub mod child;
pub mod cpus;
pub mod descendants;
pub mod journal;
pub mod lock;
pub mod log;
pub mod machine;
pub mod paths;
pub mod perf;
pub mod process_tree;
pub mod session;
pub mod signals;
pub mod waiting_tasks;

/// Locks a mutex. Ours guard plain bookkeeping, which a panic elsewhere leaves usable.
pub fn locked<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}
