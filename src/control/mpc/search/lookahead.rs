//! A lower bound on every plan through a node: its state is stepped to the horizon as a box, with each input anywhere in
//! its range. That pays where most of the cost comes at the end, and there merged boxes are too coarse to help.

use super::nodes::{BOUND, CARRIED, Nodes, VIOLATION};
use crate::control::mpc::predictor::Predictor;
use crate::expr::LANES;

/// For each variable that the boxes carry, the place in a point's record that it starts from.
pub fn sources(points: &Predictor, boxes: &Predictor) -> Vec<usize> {
    let (mut sources, mut first) = (Vec::new(), CARRIED);
    for (points, boxes) in points.members.iter().zip(&boxes.members) {
        sources.extend(boxes.carried.iter().map(|end| first + end.position));
        first += points.carried.len();
    }
    sources
}

/// Raises the bounds and violations of the chosen nodes.
pub fn look(boxes: &mut Predictor, sources: &[usize], depth: usize, chosen: &[usize], nodes: &mut Nodes) {
    for chosen in chosen.chunks(LANES) {
        let (mut sources, mut is_usable) = (sources.iter(), [true; LANES]);
        for member in &mut boxes.members {
            for (own, &source) in member.carried.iter().zip(sources.by_ref()) {
                let lanes = member.march.machine.lanes_mut(own.var).iter_mut().zip(&mut is_usable);
                for ((lane, is_usable), &node) in lanes.zip(chosen) {
                    *lane = nodes.record(node)[source];
                    *is_usable &= !own.is_positive | (*lane >= 0.0);
                }
            }
        }
        boxes.predict(depth..boxes.periods, chosen.len());
        boxes.combine(chosen.len());
        for (lane, &node) in chosen.iter().enumerate().filter(|own| is_usable[own.0]) {
            for (place, least) in [(BOUND, boxes.bounds[lane]), (VIOLATION, boxes.violations[lane])] {
                let own = &mut nodes.record_mut(node)[place];
                *own = own.max(least);
            }
        }
    }
}
