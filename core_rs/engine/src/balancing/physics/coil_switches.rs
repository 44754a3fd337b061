//! Which switches of an inductive chain are closed when (EP 2 532 042).
//!
//! Coil `k` runs from the tap between cells `k` and `k + 1` to its free end. Switch 14-k joins that end to
//! the far pole of cell `k`, and 13-k to the far pole of cell `k + 1`. Switch 12-k joins the free ends of
//! the two coils of cell `k`. These numbers count from 1; indices count from 0.

pub const TO_PREVIOUS: u8 = 1;
pub const TO_NEXT: u8 = 2;
pub const TO_BOTH: u8 = TO_PREVIOUS | TO_NEXT;

/// The patent's number of the kind of switch, and that of its cell or coil.
pub type Switch = (u8, usize);

/// What the firmware does of one cell's action. It drops unknown codes, a neighbour that is not there, and
/// a coil that both of its cells claim. Each chain has `chain_cells`.
pub fn obeyed(actions: &[u8], cell: usize, chain_cells: usize) -> u8 {
    let asked = |cell: usize| if actions[cell] <= TO_BOTH { actions[cell] } else { 0 };
    let previous = !cell.is_multiple_of(chain_cells) && asked(cell - 1) & TO_NEXT == 0;
    let has_next = cell + 1 < actions.len() && !(cell + 1).is_multiple_of(chain_cells);
    let next = has_next && asked(cell + 1) & TO_PREVIOUS == 0;
    asked(cell) & ((u8::from(previous) * TO_PREVIOUS) | (u8::from(next) * TO_NEXT))
}

/// The closed switches of each period in turn, for a cell that does an `obeyed` action.
pub fn sequence(cell: usize, action: u8, first_switches: bool) -> Vec<Vec<Switch>> {
    let k = cell + 1;
    let to_previous = [vec![(13, cell)], vec![(14, cell)], vec![]];
    let to_next = [vec![(14, k)], vec![(13, k)], vec![]];
    match action {
        TO_PREVIOUS => to_previous.into(),
        TO_NEXT => to_next.into(),
        TO_BOTH if first_switches => vec![vec![(12, k)], vec![(14, cell), (13, k)], vec![]],
        TO_BOTH => [to_previous, to_next].concat(),
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Whether switches alone join two taps. The taps are nodes 0 to `cells`, and the free ends follow.
    fn shorts(cells: usize, closed: &[Switch]) -> bool {
        let end = |coil: usize| if coil.is_multiple_of(cells) { coil } else { cells + coil };
        let mut net: Vec<_> = (0..2 * cells).collect();
        for &(kind, k) in closed {
            let other = match kind {
                12 => end(k - 1),
                13 => k + 1,
                _ => k - 1,
            };
            let (from, to) = (net[end(k)], net[other]);
            net.iter_mut().filter(|node| **node == from).for_each(|node| *node = to);
        }
        (0..=cells).any(|tap| net[..tap].contains(&net[tap]))
    }

    #[test]
    fn both_switches_of_one_coil_would_short_two_cells() {
        assert!(shorts(5, &[(13, 2), (14, 2)]));
        assert!(shorts(5, &[(12, 3), (14, 2), (13, 3)]));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 5000, ..ProptestConfig::default() })]

        #[test]
        fn no_command_shorts_a_cell_whatever_period_each_cell_is_in(
            cells in prop::collection::vec((0..6_u8, 0..6_usize), 2..9),
            chain_cells in 1..9_usize,
            first_switches: bool,
        ) {
            let actions: Vec<_> = cells.iter().map(|&(action, _)| action).collect();
            let closed = cells.iter().enumerate().flat_map(|(cell, &(_, period))| {
                let periods = sequence(cell, obeyed(&actions, cell, chain_cells), first_switches);
                periods.into_iter().cycle().nth(period).unwrap_or_default()
            });
            prop_assert!(!shorts(cells.len(), &closed.collect::<Vec<_>>()));
        }
    }
}
