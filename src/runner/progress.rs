//! How the runner tells its caller what it is doing.

pub trait Progress: Sync {
    fn note(&self, _text: &str) {}
    fn begin(&self, _runs: usize) {}
    fn advance(&self, _runs: usize) {}
}

pub struct Silent;

impl Progress for Silent {}
