//! Compares `five8` with `bs58` on ids of 32 bytes, which every line of an index has.
//!
//! Both write into a buffer on the stack, so neither pays for an allocation.

use std::hint::black_box;

use crate::timing::{Result, Timer, require_same};

const ID_COUNT: usize = 10_000;
const ID_LENGTH: usize = 32;
const MAX_DIGITS: usize = 44;

type RawId = [u8; ID_LENGTH];

struct Digits {
    buffer: [u8; MAX_DIGITS],
    length: usize,
}

impl Digits {
    fn text(&self) -> &[u8] {
        &self.buffer[..self.length]
    }
}

pub fn run(timer: &Timer) -> Result<()> {
    let ids = random_ids();
    let mut texts = Vec::new();
    for id in &ids {
        let digits = encode_with_five8(id)?;
        let text = digits.text();
        require_same("an id's digits", text, encode_with_bs58(id)?.text())?;
        require_same("an id", decode_with_five8(text)?, decode_with_bs58(text)?)?;
        texts.push(digits);
    }

    println!("base58: {ID_COUNT} ids");
    timer.compare(
        "encode: five8 against bs58",
        || encode_all(&ids, encode_with_five8),
        || encode_all(&ids, encode_with_bs58),
    )?;
    timer.compare(
        "decode: five8 against bs58",
        || decode_all(&texts, decode_with_five8),
        || decode_all(&texts, decode_with_bs58),
    )
}

fn random_ids() -> Vec<RawId> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut ids = vec![[0; ID_LENGTH]; ID_COUNT];
    random.fill(ids.as_flattened_mut());
    ids
}

fn encode_all(ids: &[RawId], encode: impl Fn(&RawId) -> Result<Digits>) -> Result<()> {
    for id in ids {
        black_box(encode(id)?);
    }
    Ok(())
}

fn decode_all(texts: &[Digits], decode: impl Fn(&[u8]) -> Result<RawId>) -> Result<()> {
    for digits in texts {
        black_box(decode(digits.text())?);
    }
    Ok(())
}

fn encode_with_five8(id: &RawId) -> Result<Digits> {
    let mut buffer = [0; MAX_DIGITS];
    let length = usize::from(five8::encode_32(id, &mut buffer));
    Ok(Digits { buffer, length })
}

fn encode_with_bs58(id: &RawId) -> Result<Digits> {
    let mut buffer = [0; MAX_DIGITS];
    let length = bs58::encode(id).onto(buffer.as_mut_slice())?;
    Ok(Digits { buffer, length })
}

fn decode_with_five8(text: &[u8]) -> Result<RawId> {
    let mut id = [0; ID_LENGTH];
    five8::decode_32(text, &mut id).map_err(|error| format!("five8: {error:?}"))?;
    Ok(id)
}

fn decode_with_bs58(text: &[u8]) -> Result<RawId> {
    let mut id = [0; ID_LENGTH];
    bs58::decode(text).onto(&mut id)?;
    Ok(id)
}
