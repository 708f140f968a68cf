//! Hashes a batch of blobs that are already in memory, several at a time.

use super::kernel::{advance, best_width};
use super::lane::Lane;
use crate::object::id::Id;
use crate::object::kind::ObjectKind;

/// The bytes that a lane takes at a time: few enough for all lanes to stay in the CPU's cache.
const PIECE_SIZE: usize = 16 << 10;

/// The blob id of each of `contents`, in the same order.
pub(crate) fn blob_ids(contents: &[&[u8]]) -> Vec<Id> {
    let lane_count = best_width().min(contents.len());
    let mut lanes: Vec<Lane> = (0..lane_count).map(|_| Lane::new(PIECE_SIZE)).collect();
    // The number of the blob that each lane is working on.
    let mut assignments = vec![None; lane_count];
    let mut batch = Batch {
        contents,
        ids: vec![Id::UNKNOWN; contents.len()],
        started: 0,
    };

    loop {
        for (lane, assignment) in lanes.iter_mut().zip(&mut assignments) {
            *assignment = batch.refill(lane, *assignment);
        }
        if assignments.iter().all(Option::is_none) {
            return batch.ids;
        }
        advance(&mut lanes);
    }
}

struct Batch<'a> {
    contents: &'a [&'a [u8]],
    ids: Vec<Id>,
    /// How many of the blobs have been given to a lane.
    started: usize,
}

impl Batch<'_> {
    /// Gives the lane input, from the blob that it is working on or else from the next one.
    ///
    /// Returns the number of the lane's blob, or `None` if no work is left for it.
    fn refill(&mut self, lane: &mut Lane, assignment: Option<usize>) -> Option<usize> {
        let mut blob = match assignment {
            Some(blob) => blob,
            None => self.start_next(lane)?,
        };

        while lane.is_drained() {
            if let Some(id) = lane.id() {
                self.ids[blob] = id;
                blob = self.start_next(lane)?;
            } else {
                load_next_piece(lane, self.contents[blob]);
            }
        }
        Some(blob)
    }

    /// Starts the next blob in the lane and returns its number, unless all have been started.
    fn start_next(&mut self, lane: &mut Lane) -> Option<usize> {
        let blob = self.started;
        let content = self.contents.get(blob)?;
        lane.start(ObjectKind::Blob, content.len() as u64);
        self.started += 1;
        Some(blob)
    }
}

fn load_next_piece(lane: &mut Lane, content: &[u8]) {
    let loaded = content.len() - lane.unloaded() as usize;
    let rest = &content[loaded..];
    let length = rest.len().min(PIECE_SIZE);
    lane.space()[..length].copy_from_slice(&rest[..length]);
    lane.load(length);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_batch_has_no_ids() {
        assert!(blob_ids(&[]).is_empty());
    }

    #[test]
    fn ids_come_back_in_the_order_of_the_blobs() {
        let mut data = vec![0; 2 * PIECE_SIZE + 1];
        fastrand::Rng::with_seed(1).fill(&mut data);

        // There are more blobs than lanes, and they finish out of order.
        let lengths = [data.len(), 0, 1, PIECE_SIZE, 55, 64].repeat(4);
        let contents: Vec<&[u8]> = lengths.iter().map(|&length| &data[..length]).collect();

        let expected: Vec<Id> = contents.iter().map(|blob| Id::of_blob(blob)).collect();
        assert_eq!(blob_ids(&contents), expected);
    }
}
