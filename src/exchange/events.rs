//! SBML's events → events at a time, events on a condition, and parameters with steps.

use indexmap::{IndexMap, IndexSet};

use super::build::{call, name};
use super::draft::{Draft, Moment};
use super::network::{Event, Network};
use crate::expr::{Ast, Comparison};

/// When it fires, if its trigger compares the time with a number: once, or never.
fn time_of(event: &Event) -> Option<Option<f64>> {
    let Ast::Compare(comparison, sides) = &event.trigger else { return None };
    let (time, number, is_strict) = match comparison {
        Comparison::Greater | Comparison::AtLeast => (&sides[0], &sides[1], *comparison == Comparison::Greater),
        Comparison::Less | Comparison::AtMost => (&sides[1], &sides[0], *comparison == Comparison::Less),
        _ => return None,
    };
    let at = number.arithmetic().filter(|at| at.is_finite() && *time == name("t"))?;
    let holds_at_start = at < 0.0 || at == 0.0 && !is_strict;
    Some((!holds_at_start || event.fires_at_start).then_some(at.max(0.0)))
}

/// Events that happen together read the values from before them all, and so become one.
pub fn add(draft: &mut Draft, events: &[Event]) {
    let mut add = |moment: Moment, set: IndexMap<String, Ast>| match draft.events.iter_mut().find(|own| own.0 == moment)
    {
        Some((_, earlier)) => earlier.extend(set),
        None => draft.events.push((moment, set)),
    };
    for event in events {
        match time_of(event) {
            Some(time) => time.into_iter().for_each(|time| add(Moment::At(time), event.set.clone())),
            None => add(Moment::When(event.trigger.clone()), event.set.clone()),
        }
    }
    for event in events.iter().filter(|own| own.fires_at_start && time_of(own).is_none()) {
        let first = draft.events.iter().position(|own| own.0 == Moment::At(0.0)).unwrap_or_else(|| {
            draft.events.push((Moment::At(0.0), IndexMap::new()));
            draft.events.len() - 1
        });
        for (target, value) in &event.set {
            let otherwise = draft.events[first].1.entry(target.clone()).or_insert_with(|| name(target));
            *otherwise = call("if", [event.trigger.clone(), value.clone(), otherwise.clone()]);
        }
    }
}

/// Takes out of the events each quantity that only changes at fixed times to fixed values, and that no event reads.
/// As a parameter with steps, it can be overridden or driven like any other.
pub fn take_steps(draft: &mut Draft, network: &Network, changing: &IndexSet<String>) {
    let is_fixed = |value: &Ast| value.references().iter().all(|read| !changing.contains(&read.name));
    let mut kept: IndexSet<&String> = network.reactions.iter().flat_map(|own| own.changes.keys()).collect();
    for (moment, set) in &draft.events {
        let is_timed = matches!(moment, Moment::At(at) if *at > 0.0);
        kept.extend(set.iter().filter(|own| !is_timed || !is_fixed(own.1)).map(|own| own.0));
    }
    // A step comes before the events at its time, where SBML has them read the value from before.
    if draft.events.iter().any(|(moment, set)| matches!(moment, Moment::At(_)) && !set.values().all(is_fixed)) {
        return;
    }
    let is_stepped = |name: &&String| {
        let own = &network.symbols[*name];
        !kept.contains(name) && own.rate.is_none() && matches!(&own.initial[..], [value] if is_fixed(value))
    };
    let stepped: IndexSet<String> =
        draft.events.iter().flat_map(|own| own.1.keys()).filter(is_stepped).cloned().collect();
    for name in stepped {
        let of_event = |(moment, set): &mut (Moment, IndexMap<String, Ast>)| {
            if let Moment::At(at) = moment { Some((*at, set.shift_remove(&name)?)) } else { None }
        };
        let mut steps: Vec<(f64, Ast)> = draft
            .events
            .iter_mut()
            .filter_map(of_event)
            .chain([(0.0, network.symbols[&name].initial[0].clone())])
            .collect();
        steps.sort_by(|a, b| a.0.total_cmp(&b.0));
        draft.steps.insert(name, steps);
    }
    draft.events.retain(|own| !own.1.is_empty());
}
