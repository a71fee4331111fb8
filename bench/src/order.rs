//! The order in which a pass visits blocks.

/// A permutation of `0..len` that takes no memory, so that a random pass over any drive still
/// visits each block exactly once.
#[derive(Clone, Debug)]
pub(crate) enum Order {
    Ascending,
    Shuffled { len: u64, mask: u64, shift: u32, keys: [u64; 3] },
}

/// Odd, so that multiplying by it is a bijection modulo any power of two.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

impl Order {
    pub(crate) fn shuffled(len: u64, seed: u64) -> Self {
        let bits = len.max(2).saturating_sub(1).ilog2() + 1;
        let mut random = fastrand::Rng::with_seed(seed);
        let keys = [(); 3].map(|()| random.u64(..));
        Self::Shuffled { len, mask: u64::MAX >> (64 - bits), shift: bits.div_ceil(2), keys }
    }

    /// The block at `position`, which must be below the length.
    #[inline]
    pub(crate) fn block(&self, position: u64) -> u64 {
        let Self::Shuffled { len, mask, shift, keys } = self else { return position };
        // The rounds permute the next power of two. Following that permutation's cycle leads
        // back below `len`, in under two steps on average.
        let mut block = position;
        loop {
            for key in keys {
                block = block.wrapping_add(*key).wrapping_mul(MULTIPLIER) & mask;
                block ^= block >> shift;
            }
            if block < *len {
                return block;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_visits_each_block_once() {
        for len in (1..70).chain([1023, 1024, 1025]) {
            let order = Order::shuffled(len, len);
            let mut blocks: Vec<u64> = (0..len).map(|position| order.block(position)).collect();
            blocks.sort_unstable();
            assert!(blocks.into_iter().eq(0..len), "{len} blocks");
        }
    }

    #[test]
    fn seeks_are_as_long_as_those_of_a_uniform_choice() {
        // Two uniform points on a line lie a third of its length apart on average.
        let len = 976_754_646;
        let order = Order::shuffled(len, 0);
        let travel: u64 = (0..10_000).map(|at| order.block(at).abs_diff(order.block(at + 1))).sum();
        let mean = travel as f64 / 10_000.0 / len as f64;
        assert!((mean - 1.0 / 3.0).abs() < 0.01, "{mean}");
    }
}
