//! Where in its window each cell of an inductive chain should end.
//!
//! This solves the dual of the linear programme. Each cell has a price for charge, on a ladder whose rungs
//! are one link's loss apart. A cell that is filled to its window's lower edge is above rung 0, one that
//! is drained to the upper edge is below, and charge flows only to a neighbour one rung up. For a given
//! level, one pass along the chain finds the prices, and so the cost and its slope. The cost is convex in
//! the level, and the crossing of two tangents closes in on its minimum.

use super::span::{Span, greatest, least};

/// The search ends when the cost is known to be within this share of the least.
const GAP: f64 = 1e-6;
/// As a share of the levels that could be best.
const FIRST_STRIDE: f64 = 0.02;
const MOST_STEPS: usize = 200;
/// The ladder ends where charge is worth this little.
const LOWEST_WORTH: f64 = 1e-9;

/// A point in each span, such that levelling those points moves the least charge.
pub(super) fn best_points(spans: &[Span], efficiency: f64, smallest_ah: f64) -> Vec<f64> {
    let low_ah = least(spans.iter().map(|span| span.high_ah));
    let high_ah = greatest(spans.iter().map(|span| span.low_ah)).min(smallest_ah);
    if high_ah <= low_ah {
        return vec![low_ah; spans.len()];
    }
    let mut market = Market::new(spans, efficiency);
    let (before, mut last) = market.bracket(low_ah, high_ah);
    let (mut left, mut right) = if before.level_ah < last.level_ah { (before, last) } else { (last, before) };
    for _ in 0..MOST_STEPS {
        if left.slope >= 0.0 || right.slope <= 0.0 {
            break;
        }
        let step_ah = (right.at(left.level_ah) - left.cost_ah) / (left.slope - right.slope);
        let level_ah = left.level_ah + step_ah;
        let bounded = left.cost_ah.min(right.cost_ah) * (1.0 - GAP) <= left.at(level_ah);
        if bounded || level_ah <= left.level_ah || level_ah >= right.level_ah {
            break;
        }
        last = market.tangent(level_ah);
        *(if last.slope < 0.0 { &mut left } else { &mut right }) = last;
    }
    let best = if left.cost_ah < right.cost_ah { left } else { right };
    if best.cost_ah < last.cost_ah {
        last = market.tangent(best.level_ah);
    }
    market.points(last.level_ah)
}

#[derive(Clone, Copy)]
struct Tangent {
    level_ah: f64,
    cost_ah: f64,
    slope: f64,
}

impl Tangent {
    fn at(&self, level_ah: f64) -> f64 {
        self.cost_ah + self.slope * (level_ah - self.level_ah)
    }
}

#[derive(Clone, Copy)]
struct Rung {
    /// `efficiency` to the power of minus the rung. Charge times worth is the same on both sides of a link.
    worth: f64,
    per_worth: f64,
    /// The charge moved for each Ah that is wanted here.
    price: f64,
}

struct Market<'a> {
    spans: &'a [Span],
    efficiency: f64,
    ladder: Vec<Rung>,
    /// The index of rung 0.
    zero: usize,
    /// Each cell's, as an index.
    rungs: Vec<usize>,
    /// The steps of the supply curve below and above its zero crossing, nearest last, times their worth.
    cheaper: Vec<f64>,
    dearer: Vec<f64>,
}

impl<'a> Market<'a> {
    fn new(spans: &'a [Span], efficiency: f64) -> Self {
        let cells = spans.len();
        let rungs_to = |ratio: f64| ((ratio.ln() / efficiency.recip().ln()) as usize).min(cells) + 2;
        // At the best level the worths average 1, so none is above the number of cells.
        let (zero, above) = (rungs_to(LOWEST_WORTH.recip()), rungs_to(cells as f64));
        let mut ladder = vec![Rung { worth: 1.0, per_worth: 1.0, price: 0.0 }; zero + 1 + above];
        for i in (0..zero).rev() {
            let Rung { worth, price, .. } = ladder[i + 1];
            let worth = worth * efficiency;
            ladder[i] = Rung { worth, per_worth: worth.recip(), price: price * efficiency - 1.0 };
        }
        for i in zero + 1..ladder.len() {
            let Rung { per_worth, price, .. } = ladder[i - 1];
            let per_worth = per_worth * efficiency;
            ladder[i] = Rung { worth: per_worth.recip(), per_worth, price: (price + 1.0) / efficiency };
        }
        let [cheaper, dearer] = [(); 2].map(|()| Vec::with_capacity(ladder.len() + cells));
        Self { spans, efficiency, ladder, zero, rungs: vec![zero; cells], cheaper, dearer }
    }

    /// The least and the most that a cell on this rung gives.
    fn offer(&self, span: Span, rung: usize, level_ah: f64) -> (f64, f64) {
        let least_ah = if rung > self.zero { span.high_ah } else { span.low_ah };
        let most_ah = if rung < self.zero { span.low_ah } else { span.high_ah };
        (least_ah - level_ah, most_ah - level_ah)
    }

    /// Finds for each cell the rung at which it and the cells before it neither give nor take.
    fn clear_each_prefix(&mut self, level_ah: f64) {
        let (zero, top, mut rung) = (self.zero, self.ladder.len() - 1, self.zero);
        for (steps, count) in [(&mut self.cheaper, zero), (&mut self.dearer, top - zero)] {
            steps.clear();
            steps.resize(count, 0.0);
        }
        for (cell, &span) in self.spans.iter().enumerate() {
            // The supply just below and just above `rung`.
            let (mut below_ah, mut above_ah) = self.offer(span, rung, level_ah);
            if rung != zero {
                let steps = if rung > zero { &mut self.cheaper } else { &mut self.dearer };
                let at_zero = steps.len() - rung.abs_diff(zero);
                steps[at_zero] += span.high_ah - span.low_ah;
            }
            while below_ah > 0.0 && rung > 0 {
                self.dearer.push((above_ah - below_ah) * self.ladder[rung].worth);
                rung -= 1;
                above_ah = below_ah;
                below_ah -= self.cheaper.pop().unwrap_or(0.0) * self.ladder[rung].per_worth;
            }
            while above_ah < 0.0 && rung < top {
                self.cheaper.push((above_ah - below_ah) * self.ladder[rung].worth);
                rung += 1;
                below_ah = above_ah;
                above_ah += self.dearer.pop().unwrap_or(0.0) * self.ladder[rung].per_worth;
            }
            self.rungs[cell] = rung;
            // Seen across the next link, demand is one rung cheaper and supply one dearer.
            self.cheaper.push(-below_ah.min(0.0) * self.ladder[rung].worth);
            self.dearer.push(above_ah.max(0.0) * self.ladder[rung].worth);
        }
    }

    fn tangent(&mut self, level_ah: f64) -> Tangent {
        self.clear_each_prefix(level_ah);
        let (mut cost_ah, mut slope, mut rung) = (0.0, 0.0, self.rungs[self.rungs.len() - 1]);
        for (cell, &span) in self.spans.iter().enumerate().rev() {
            rung = self.rungs[cell].clamp(rung.saturating_sub(1), rung + 1);
            self.rungs[cell] = rung;
            cost_ah -= self.ladder[rung].price * self.offer(span, rung, level_ah).0;
            slope += self.ladder[rung].price;
        }
        Tangent { level_ah, cost_ah, slope }
    }

    /// Walks downhill from a guess, and returns the last two tangents: the best level is between them.
    fn bracket(&mut self, low_ah: f64, high_ah: f64) -> (Tangent, Tangent) {
        let cells = self.spans.len() as f64;
        let mean_ah = self.spans.iter().map(|span| span.low_ah.midpoint(span.high_ah)).sum::<f64>() / cells;
        let mut here = self.tangent(mean_ah.clamp(low_ah, high_ah));
        let mut stride_ah = (FIRST_STRIDE * (high_ah - low_ah)).copysign(-here.slope);
        loop {
            let next = self.tangent((here.level_ah + stride_ah).clamp(low_ah, high_ah));
            let edge_ah = if stride_ah > 0.0 { high_ah } else { low_ah };
            if next.slope * stride_ah >= 0.0 || (edge_ah - next.level_ah) * stride_ah <= 0.0 {
                return (here, next);
            }
            (here, stride_ah) = (next, 2.0 * stride_ah);
        }
    }

    /// Finds flows that fit the prices of the last tangent, and from them the cells on rung 0.
    fn points(&self, level_ah: f64) -> Vec<f64> {
        let mut inflows = Vec::with_capacity(self.spans.len());
        let (mut outflow, mut previous) = ([0.0_f64; 2], self.rungs[0]);
        for (&span, &rung) in self.spans.iter().zip(&self.rungs) {
            let inflow = outflow.map(|ah| match rung.cmp(&previous) {
                std::cmp::Ordering::Greater => ah.max(0.0) * self.efficiency,
                std::cmp::Ordering::Less => ah.min(0.0) / self.efficiency,
                std::cmp::Ordering::Equal => 0.0,
            });
            let (least_ah, most_ah) = self.offer(span, rung, level_ah);
            (outflow, previous) = ([inflow[0] + least_ah, inflow[1] + most_ah], rung);
            inflows.push(inflow);
        }
        let mut points = vec![0.0; self.spans.len()];
        let mut out_ah = 0.0;
        for (cell, &[least_in_ah, most_in_ah]) in inflows.iter().enumerate().rev() {
            let (least_ah, most_ah) = self.offer(self.spans[cell], self.rungs[cell], level_ah);
            let in_ah = (out_ah - 0.0_f64.clamp(least_ah, most_ah)).max(least_in_ah).min(most_in_ah);
            points[cell] = level_ah + (out_ah - in_ah).max(least_ah).min(most_ah);
            out_ah = if in_ah > 0.0 { in_ah / self.efficiency } else { in_ah * self.efficiency };
        }
        points
    }
}
