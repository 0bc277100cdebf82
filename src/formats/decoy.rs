//! Finds the commonest cost in a user file, which the check of an unknown name imitates.

use std::cmp::Reverse;

use foldhash::HashMap;

use crate::schemes::Cost;

/// Room for any real mixture. It bounds a file in which every hash has its own number of rounds.
const MAX_COSTS: usize = 4096;

/// For each cost, how many lines have it and the position of the first.
#[derive(Default)]
pub(super) struct CostTally(HashMap<Cost, (usize, usize)>);

impl CostTally {
    pub fn add(&mut self, cost: Cost, position: usize) {
        if let Some((count, _)) = self.0.get_mut(&cost) {
            *count += 1;
        } else if self.0.len() < MAX_COSTS {
            self.0.insert(cost, (1, position));
        }
    }

    /// A line of the commonest cost. A tie goes to the earlier line, in every child alike.
    pub fn commonest(&self) -> Option<usize> {
        let best = self
            .0
            .values()
            .max_by_key(|(count, first)| (*count, Reverse(*first)));
        best.map(|(_, first)| *first)
    }
}
