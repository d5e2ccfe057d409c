//! Plots and the page, from the stored tables alone.

mod canvas;
mod chart;
mod draw;
mod figures;
mod font;
mod layout;
mod page;
mod raster;
mod ruler;
pub mod sheet;

pub use draw::draw;
