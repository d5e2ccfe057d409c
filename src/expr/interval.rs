//! The range of an expression, from the ranges of its variables.
//!
//! Rounding never reverses an order, so the bounds hold for the computed values and not only for the exact ones.

use super::{Graph, Id, Op, Term, Var};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ANY: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const NON_NEGATIVE: Interval = Interval { low: 0.0, high: f64::INFINITY };
    const TRUTH: Interval = Interval { low: 0.0, high: 1.0 };

    /// The smallest interval that holds all the values.
    pub fn around(values: &[f64]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Interval::ANY;
        }
        let low = values.iter().copied().fold(f64::INFINITY, f64::min);
        Interval { low, high: values.iter().copied().fold(f64::NEG_INFINITY, f64::max) }
    }

    fn magnitude(self) -> Self {
        Interval { low: self.low.max(-self.high).max(0.0), high: self.high.max(-self.low) }
    }

    fn times(self, other: Self) -> Self {
        // An infinite end stands for ever larger finite values, whose product with zero is zero.
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let (a, b) = (self, other);
        Self::around(&[product(a.low, b.low), product(a.low, b.high), product(a.high, b.low), product(a.high, b.high)])
    }

    fn over(self, divisor: Self) -> Self {
        let (a, b) = (self, divisor);
        let corners = [a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high];
        if (b.low > 0.0 || b.high < 0.0) && corners.iter().all(|corner| !corner.is_nan()) {
            Self::around(&corners)
        } else if a.low >= 0.0 && b.low >= 0.0 {
            Interval::NON_NEGATIVE
        } else {
            Interval::ANY
        }
    }

    fn unary(op: Op, a: Self) -> Self {
        match op {
            Op::Neg => Interval { low: -a.high, high: -a.low },
            Op::Abs => a.magnitude(),
            Op::Floor => Interval { low: a.low.floor(), high: a.high.floor() },
            Op::Sin | Op::Cos => Interval { low: -1.0, high: 1.0 },
            Op::Sqrt | Op::Exp => Interval::NON_NEGATIVE,
            Op::Log if a.low >= 1.0 => Interval::NON_NEGATIVE,
            Op::Log1p | Op::LambertW if a.low >= 0.0 => Interval::NON_NEGATIVE,
            _ => Interval::ANY,
        }
    }

    fn binary(op: Op, a: Self, b: Self) -> Self {
        match op {
            Op::Add | Op::Min | Op::Max => Self::around(&[op.apply(a.low, b.low), op.apply(a.high, b.high)]),
            Op::Sub => Self::around(&[a.low - b.high, a.high - b.low]),
            Op::Mul => a.times(b),
            Op::Div => a.over(b),
            Op::Less | Op::AtMost | Op::Equal => Interval::TRUTH,
            Op::Pow if a.low >= 0.0 || (b.low == b.high && b.low % 2.0 == 0.0) => Interval::NON_NEGATIVE,
            _ => Interval::ANY,
        }
    }
}

impl Graph {
    /// An interval that holds every value of `root` other than NaN.
    pub fn range(&self, root: Id, range_of: impl Fn(Var) -> Interval) -> Interval {
        self.reduce(&[root], |term, range: &dyn Fn(Id) -> Interval| match term {
            Term::Constant(bits) => Interval::around(&[f64::from_bits(bits)]),
            Term::Var(var) => range_of(var),
            Term::Unary(op, a) => Interval::unary(op, range(a)),
            Term::Binary(Op::Mul, a, b) if a == b => range(a).magnitude().times(range(a).magnitude()),
            Term::Binary(op, a, b) => Interval::binary(op, range(a), range(b)),
            Term::Select(_, a, b) => Interval::around(&[range(a).low, range(a).high, range(b).low, range(b).high]),
        })[0]
    }
}
