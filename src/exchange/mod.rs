//! Other people's formats → a spec of our own. Nothing outside this folder knows SBML or PEtab.

mod build;
mod draft;
mod events;
mod import;
mod mathml;
mod network;
mod petab;
mod reactions;
mod sbml;
mod signs;
mod together;
mod translate;
mod tsv;
mod xml;

pub use import::{Imported, import};
pub use translate::model_of;
