//! Which clients see the globals that control and capture outputs.

use headway_protocols::security_context::{
    Sandbox, Sandboxes, SecurityContextHandler, SecurityContextState,
};
use smithay::reexports::{
    calloop::LoopHandle,
    wayland_server::{Client, DisplayHandle, backend::ClientData},
};
use std::{fmt, sync::Arc};

/// Something that not every client should be able to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Privilege {
    /// Read and change the layout: wlr-output-management and `headwayctl`.
    Configure,
    /// wlr-output-power-management.
    Power,
    /// wlr-gamma-control.
    Gamma,
    /// See the screen: ext-image-copy-capture, wlr-screencopy and writeback.
    Capture,
    /// wp-drm-lease.
    Lease,
}

type Rule = dyn Fn(&Client, Privilege, Option<&Sandbox>) -> bool + Send + Sync;
type MakeData = dyn Fn(&Sandbox) -> Arc<dyn ClientData> + Send + Sync;

/// Decides which clients have which [`Privilege`]. By default, a client in a sandbox has none and
/// every other client has all. Clones know the same clients to be sandboxed.
#[derive(Clone)]
pub struct Access {
    rule: Arc<Rule>,
    sandboxes: Sandboxes,
    client_data: Option<Arc<MakeData>>,
}

impl Default for Access {
    fn default() -> Access {
        Access {
            rule: Arc::new(|_, _, sandbox| sandbox.is_none()),
            sandboxes: Sandboxes::default(),
            client_data: None,
        }
    }
}

impl Access {
    /// Replaces the rule. It is told the client's sandbox, if it is in one. It runs while the display
    /// is locked, so it may use [`Client::get_data`] but must not call the display.
    pub fn with_rule(
        self,
        rule: impl Fn(&Client, Privilege, Option<&Sandbox>) -> bool + Send + Sync + 'static,
    ) -> Access {
        Access {
            rule: Arc::new(rule),
            ..self
        }
    }

    /// Serves wp-security-context. `client_data` makes the compositor's data for each client that
    /// connects through a sandbox.
    pub fn with_security_context(
        self,
        client_data: impl Fn(&Sandbox) -> Arc<dyn ClientData> + Send + Sync + 'static,
    ) -> Access {
        Access {
            client_data: Some(Arc::new(client_data)),
            ..self
        }
    }

    /// For a compositor that serves wp-security-context itself: marks a client that it has just inserted.
    pub fn mark_sandboxed(&self, display: &DisplayHandle, client: &Client, sandbox: Sandbox) {
        self.sandboxes.add(display, client, sandbox);
    }

    /// Whether a client has a privilege.
    pub fn allows(&self, client: &Client, privilege: Privilege) -> bool {
        (self.rule)(client, privilege, self.sandboxes.of(client).as_ref())
    }

    /// `None` unless the compositor has asked for it.
    pub(super) fn serve_security_context<D: SecurityContextHandler + 'static>(
        &self,
        display: &DisplayHandle,
        event_loop: &LoopHandle<'static, D>,
    ) -> Option<SecurityContextState> {
        let client_data = self.client_data.clone()?;
        Some(SecurityContextState::new(
            display,
            event_loop,
            self.sandboxes.clone(),
            move |sandbox| client_data(sandbox),
        ))
    }

    pub(super) fn filter(
        &self,
        privilege: Privilege,
    ) -> impl Fn(&Client) -> bool + Send + Sync + use<> {
        let access = self.clone();
        move |client| access.allows(client, privilege)
    }
}

impl fmt::Debug for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Access")
            .field("sandboxes", &self.sandboxes)
            .finish_non_exhaustive()
    }
}
