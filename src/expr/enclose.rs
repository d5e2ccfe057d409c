//! Interval arithmetic as terms, so that boxes of states can be stepped in the lanes.
//!
//! Rounding never reverses an order, so the ends hold the computed values and not only the exact ones. An end that is
//! NaN says nothing.

use super::{Graph, Id, Op, Term, Var, each_lane};

/// The terms of a lower and an upper end.
pub type Ends = [Id; 2];

impl Graph {
    /// Ends that hold each root while every variable stays within its own. A variable without ends is exact.
    pub fn enclose(&mut self, roots: &[Id], ends_of: impl Fn(Var) -> Option<Ends>) -> Vec<Ends> {
        self.rewrite(roots, |graph, id, ends| match graph.term(id) {
            Term::Var(var) => ends_of(var).unwrap_or([id; 2]),
            term if term.operands().all(|operand| ends(operand) == [operand; 2]) => [id; 2],
            Term::Unary(op, a) => graph.enclose_unary(op, ends(a)),
            Term::Binary(Op::Mul, a, b) if a == b => {
                graph.enclose_unary(Op::Abs, ends(a)).map(|end| graph.mul(end, end))
            }
            Term::Binary(op, a, b) => graph.enclose_binary(op, ends(a), ends(b)),
            Term::Select(condition, a, b) => graph.enclose_select(ends(condition), ends(a), ends(b)),
            Term::Constant(_) => [id; 2],
        })
    }

    /// The roots with the first 64 of `vars` taken out of every sum that has them in both parts, so `I + (r * I - I)`
    /// becomes `I * (1 + (r - 1))`. That is equal up to round-off, and has a narrower enclosure.
    pub fn factored(&mut self, roots: &[Id], vars: &[Var]) -> Vec<Id> {
        /// One bit for each variable that has been taken out, and the rest of the product.
        type Product = (u64, Id);
        let vars = &vars[..vars.len().min(64)];
        let whole = |graph: &mut Graph, (factors, rest): Product| {
            each_lane(factors).fold(rest, |product, at| {
                let factor = graph.read(vars[at]);
                graph.mul(product, factor)
            })
        };
        let products = self.rewrite(roots, |graph, id, part: &dyn Fn(Id) -> Product| match graph.term(id) {
            Term::Var(var) if let Some(at) = vars.iter().position(|&own| own == var) => (1 << at, graph.constant(1.0)),
            Term::Unary(Op::Neg, a) => (part(a).0, graph.unary(Op::Neg, part(a).1)),
            Term::Binary(op @ (Op::Add | Op::Sub | Op::Mul | Op::Div), a, b) => {
                // Each side keeps what is not taken out.
                let (of_a, of_b) = (part(a).0, part(b).0);
                let taken = match op {
                    Op::Add | Op::Sub => [of_a & of_b; 2],
                    Op::Mul if a != b => [of_a, of_b & !of_a],
                    Op::Div => [of_a, 0],
                    _ => [0, 0],
                };
                let [a, b] = [(a, taken[0]), (b, taken[1])]
                    .map(|(side, taken)| whole(graph, (part(side).0 & !taken, part(side).1)));
                (taken[0] | taken[1], graph.binary(op, a, b))
            }
            // Anything else may jump with a change in rounding, and so stays as it is.
            _ => (0, id),
        });
        products.into_iter().map(|product| whole(self, product)).collect()
    }

    fn hull(&mut self, values: &[Id]) -> Ends {
        [Op::Min, Op::Max].map(|op| self.fold(op, values, f64::NAN))
    }

    /// With room for round-off: that of a library function, which need not keep order within an ulp, or of factoring.
    pub fn widened(&mut self, [low, high]: Ends) -> Ends {
        [(low, -1e-12), (high, 1e-12)].map(|(end, share)| {
            let size = self.unary(Op::Abs, end);
            let margin = self.with(Op::Mul, size, share);
            self.add(end, margin)
        })
    }

    /// The ends where `valid` holds, and nothing elsewhere.
    fn only_if(&mut self, valid: Id, ends: Ends) -> Ends {
        let unknown = self.constant(f64::NAN);
        ends.map(|end| self.select(valid, end, unknown))
    }

    fn is_nonzero(&mut self, [low, high]: Ends) -> Id {
        let zero = self.constant(0.0);
        let (above, below) = (self.binary(Op::Less, zero, low), self.binary(Op::Less, high, zero));
        self.add(above, below)
    }

    fn enclose_unary(&mut self, op: Op, [low, high]: Ends) -> Ends {
        match op {
            Op::Neg => [high, low].map(|end| self.unary(op, end)),
            Op::Abs => {
                let ([least, most], zero) = (self.enclose_unary(Op::Neg, [low, high]), self.constant(0.0));
                [self.fold(Op::Max, &[low, least, zero], 0.0), self.binary(Op::Max, high, most)]
            }
            // A hull is NaN at both ends if part of the box is outside the function's domain.
            Op::Sqrt | Op::Floor => {
                let ends = [low, high].map(|end| self.unary(op, end));
                self.hull(&ends)
            }
            Op::Exp | Op::Log | Op::Log1p => {
                let ends = [low, high].map(|end| self.unary(op, end));
                let ends = self.hull(&ends);
                self.widened(ends)
            }
            Op::Sin | Op::Cos => [-1.0, 1.0].map(|end| self.constant(end)),
            _ => [self.constant(f64::NAN); 2],
        }
    }

    fn enclose_binary(&mut self, op: Op, a: Ends, b: Ends) -> Ends {
        let corners = |graph: &mut Graph| {
            let mut values = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(i, j)| graph.binary(op, a[i], b[j])).to_vec();
            values.sort();
            values.dedup();
            graph.hull(&values)
        };
        let factor = self.value(b[0]).filter(|factor| b[0] == b[1] && *factor != 0.0);
        match op {
            Op::Add | Op::Min | Op::Max => [0, 1].map(|end| self.binary(op, a[end], b[end])),
            Op::Sub => [0, 1].map(|end| self.sub(a[end], b[1 - end])),
            Op::Mul | Op::Div if let Some(factor) = factor => {
                if factor > 0.0 { a } else { [a[1], a[0]] }.map(|end| self.binary(op, end, b[0]))
            }
            Op::Mul => corners(self),
            Op::Div => {
                let (valid, ends) = (self.is_nonzero(b), corners(self));
                self.only_if(valid, ends)
            }
            Op::Pow => {
                let (zero, ends) = (self.constant(0.0), corners(self));
                let (valid, ends) = (self.binary(Op::Less, zero, a[0]), self.widened(ends));
                self.only_if(valid, ends)
            }
            // A comparison with NaN is false, so both ends are asked as "is it certain?".
            Op::Less | Op::AtMost => {
                let never = self.binary(if op == Op::Less { Op::AtMost } else { Op::Less }, b[1], a[0]);
                [self.binary(op, a[1], b[0]), self.not(never)]
            }
            Op::Equal => {
                let (within, beyond) = (self.enclose_binary(Op::AtMost, a, b), self.enclose_binary(Op::AtMost, b, a));
                [0, 1].map(|end| self.mul(within[end], beyond[end]))
            }
            _ => [self.constant(f64::NAN); 2],
        }
    }

    fn enclose_select(&mut self, condition: Ends, a: Ends, b: Ends) -> Ends {
        let (always, [low_is_zero, high_is_zero]) = (self.is_nonzero(condition), condition.map(|end| self.not(end)));
        let never = self.mul(low_is_zero, high_is_zero);
        [(0, Op::Min), (1, Op::Max)].map(|(end, op)| {
            let either = self.binary(op, a[end], b[end]);
            let otherwise = self.select(never, b[end], either);
            self.select(always, a[end], otherwise)
        })
    }
}
