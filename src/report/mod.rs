//! Plots and the page, from the stored tables alone.

mod canvas;
mod chart;
mod diagram;
mod draw;
mod figures;
mod font;
mod frame;
mod idle;
mod layout;
mod page;
mod raster;
mod ruler;
pub mod sheet;

pub use draw::draw;
