//! Spark's random numbers for a seed, read at any position.
//!
//! A kernel keeps nothing between batches, so it must be able to jump to a batch's first row. A step
//! of the generator is linear in the bits of its state, so any number of steps is a matrix of bits.

use std::sync::LazyLock;

use crate::builtins::hash::murmur3;

/// For each bit of a state, what it contributes to a later state.
type Jump = [u64; 64];

/// Entry `n` passes over `2^n` doubles.
static JUMPS: LazyLock<Vec<Jump>> = LazyLock::new(|| {
    let one_double: Jump = std::array::from_fn(|bit| step(step(1 << bit)));
    let twice = |jump: &Jump| Some(jump.map(|state| apply(jump, state)));
    let jumps = std::iter::successors(Some(one_double), twice);
    jumps.take(u64::BITS as usize).collect()
});

pub(super) struct Sequence {
    start: u64,
    state: u64,
    /// How many doubles lie between `start` and `state`.
    position: u64,
}

impl Sequence {
    pub(super) fn new(seed: i64) -> Self {
        const HASH_SEED: u32 = 0x3c07_4a61;
        let bytes = seed.to_be_bytes();
        let low = murmur3(&bytes, HASH_SEED);
        let high = murmur3(&bytes, low);
        let start = (u64::from(high) << 32) | u64::from(low);
        Self {
            start,
            state: start,
            position: 0,
        }
    }

    pub(super) fn double_at(&mut self, index: u64) -> f64 {
        if index < self.position {
            self.state = self.start;
            self.position = 0;
        }
        for power in set_bits(index - self.position) {
            self.state = apply(&JUMPS[power], self.state);
        }
        self.position = index + 1;
        let high = self.next_bits(26);
        let low = self.next_bits(27);
        ((high << 27) + low) as f64 / (1_u64 << 53) as f64
    }

    fn next_bits(&mut self, count: u32) -> u64 {
        self.state = step(self.state);
        self.state & ((1 << count) - 1)
    }
}

fn step(mut state: u64) -> u64 {
    state ^= state << 21;
    state ^= state >> 35;
    state ^ (state << 4)
}

fn apply(jump: &Jump, state: u64) -> u64 {
    set_bits(state).fold(0, |later, bit| later ^ jump[bit])
}

fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = bits.trailing_zeros() as usize;
        bits &= bits.checked_sub(1)?;
        Some(lowest)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_lands_where_steps_do() {
        let mut stepping = Sequence::new(42);
        let doubles: Vec<_> = (0..5000).map(|index| stepping.double_at(index)).collect();
        let mut jumping = Sequence::new(42);
        for index in [4999, 0, 1023, 1024, 3, 4097] {
            assert_eq!(jumping.double_at(index), doubles[index as usize]);
        }
    }
}
