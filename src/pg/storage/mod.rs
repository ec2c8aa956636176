//! Pages, scans, locks and shared memory.

pub mod lock;
pub mod scan;
pub mod sequence;
pub mod shmem;
