//! The plant's side of the loop: it takes the measurements, and holds each back until its delay has passed.

use std::collections::VecDeque;

use crate::control::Control;
use crate::expr::{Machine, ProgramBuilder, Routine, Var};
use crate::model::{Built, Kind, Scope};
use crate::random::{self, Seed};
use crate::spec::Placed;

struct Channel {
    var: Var,
    delay: usize,
    noise: f64,
    seed: Seed,
    on_the_way: VecDeque<f64>,
}

pub struct Sensor {
    measure: Routine,
    channels: Vec<Channel>,
}

impl Sensor {
    pub fn new(scope: &mut Scope, builder: &mut ProgramBuilder, control: &Control, seed: Seed) -> Built<Self> {
        let (mut reads, mut channels) = (Vec::new(), Vec::new());
        let channel = |var, delay, noise, name: &str| Channel {
            var,
            delay,
            noise,
            seed: seed.named("noise").named(name),
            on_the_way: VecDeque::new(),
        };
        for measurement in &control.measurements {
            let (var, noise) = (
                scope.graph.variable(),
                scope.non_negative_or(measurement.node.noise.as_ref(), &measurement.indices, 0.0)?,
            );
            reads.push((var, measurement.term(scope)?));
            channels.push(channel(var, measurement.delay, noise, &measurement.name));
        }
        if channels.is_empty() {
            let names = scope.of_kind(Kind::State).into_iter().map(|state| scope.name(state));
            let own: indexmap::IndexMap<String, Var> = names.zip(scope.state_vars()).collect();
            for name in &control.states {
                let missing = || {
                    scope
                        .world
                        .setup
                        .plant
                        .as_ref()
                        .map_or(scope.world.key(), |plant| plant.key())
                        .error(format!("the plant has no state `{name}` for the controller to read"))
                };
                let var =
                    own.get(name).ok_or_else(|| missing().help("say what is measured under `controller.observe`"))?;
                channels.push(channel(*var, 0, 0.0, ""));
            }
        }
        Ok(Sensor { measure: builder.routine(reads), channels })
    }

    /// What reaches the controller at `t`. The noise depends on the time, so controllers with different periods
    /// share it where their times meet.
    pub fn report(&mut self, machine: &mut Machine, t: f64) -> Vec<Option<f64>> {
        machine.run(self.measure);
        let report = |channel: &mut Channel| {
            let mut value = machine.first(channel.var);
            if channel.noise > 0.0 {
                let z = random::normal_quantile(channel.seed.index((t * 1e6).round() as i64 as u64).uniform());
                value *= random::lognormal_factor(channel.noise, z);
            }
            channel.on_the_way.push_back(value);
            if channel.on_the_way.len() > channel.delay { channel.on_the_way.pop_front() } else { None }
        };
        self.channels.iter_mut().map(report).collect()
    }
}
