#![deny(unsafe_code)]
mod error;
mod expr;
mod format;
mod limits;
mod random;
#[cfg(test)]
mod testing;
