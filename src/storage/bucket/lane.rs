//! An HTTP client that makes one request at a time, and so knows which socket that request is on.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use hyper_util::client::legacy::connect::{Connection, HttpInfo};
use tower::util::MapResponseLayer;

use crate::base::mutex::lock;
use crate::sys::{self, Ports};

/// The client opens another connection if the last is not free again at once, and keeps both.
const REMEMBERED_CONNECTIONS: usize = 8;

pub(super) struct Lane {
    pub(super) client: reqwest::Client,
    /// The newest is last.
    connections: Arc<Mutex<VecDeque<Ports>>>,
}

impl Lane {
    pub(super) fn new(builder: reqwest::ClientBuilder) -> reqwest::Result<Self> {
        let connections = Arc::<Mutex<VecDeque<Ports>>>::default();
        let shared = Arc::clone(&connections);
        let layer = MapResponseLayer::new(move |connection| {
            remember(&connection, &mut lock(&shared));
            connection
        });
        Ok(Self {
            client: builder.connector_layer(layer).build()?,
            connections,
        })
    }

    /// The bytes of the current request that are still in its socket, if the system says.
    pub(super) fn queued_bytes(&self) -> Option<u64> {
        let connections = Vec::from(lock(&self.connections).clone());
        sys::queued_bytes(&connections)
    }
}

fn remember(connection: &impl Connection, connections: &mut VecDeque<Ports>) {
    let mut extras = http::Extensions::new();
    connection.connected().get_extras(&mut extras);
    let Some(info) = extras.get::<HttpInfo>() else {
        return;
    };
    if connections.len() == REMEMBERED_CONNECTIONS {
        connections.pop_front();
    }
    connections.push_back(Ports {
        local: info.local_addr().port(),
        remote: info.remote_addr().port(),
    });
}
