//! An object's content as a reader. If the connection breaks, `object_store` asks for the rest.

use std::io::{self, Read};

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::{GetOptions, GetRange, ObjectStore};

use super::client::Client;
use crate::base::error::Result;

pub(super) struct Download<'a> {
    client: &'a Client,
    path: String,
    pieces: BoxStream<'static, object_store::Result<Vec<u8>>>,
    current_piece: io::Cursor<Vec<u8>>,
}

impl<'a> Download<'a> {
    pub(super) fn start(client: &'a Client, path: &str, offset: u64) -> Result<Self> {
        let mut options = GetOptions::default();
        if offset > 0 {
            options.range = Some(GetRange::Offset(offset));
        }
        let key = client.key(path)?;
        let object = client.wait(path, client.store.get_opts(&key, options))?;
        Ok(Self {
            client,
            path: path.to_owned(),
            pieces: object.into_stream().map_ok(Vec::from).boxed(),
            current_piece: io::Cursor::default(),
        })
    }

    fn is_piece_used_up(&self) -> bool {
        self.current_piece.position() == self.current_piece.get_ref().len() as u64
    }
}

impl Read for Download<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.is_piece_used_up() {
            let Some(piece) = self.client.wait(&self.path, self.pieces.try_next())? else {
                return Ok(0);
            };
            self.current_piece = io::Cursor::new(piece);
        }
        self.current_piece.read(buffer)
    }
}
