//! Which GPU renders, and what takes its place after a reset.

use super::CardChoice;
use crate::{
    base::{Error, Event, RendererKind},
    device::{Device, DeviceId, Devices, Shared},
    drm::VirtualCard,
    render::{CardRenderer, RendererId},
    session::{CardRole, Host, OpenCard, Panel},
};
use headway_output_manager::{
    internal::{VIRTUAL_BUS, backoff},
    report::Report,
};
use std::{
    cmp::Reverse,
    collections::BTreeMap,
    fs::File,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

/// A GPU that resets this often within `RESET_MEMORY` is given up.
const MAX_RESETS: usize = 3;
const RESET_MEMORY: Duration = Duration::from_secs(600);
/// A GPU may give no context until its reset is over. These span about ten seconds.
const MAX_RETRIES: u32 = 9;

/// How a card stands to become the render card. The greater is the better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    is_chosen: bool,
    role: CardRole,
}

impl Rank {
    pub fn of(card: &Path, choice: &CardChoice, host: &dyn Host) -> Rank {
        Rank {
            is_chosen: choice.renders(card),
            role: host.role_of(card),
        }
    }

    fn reason(self) -> &'static str {
        if self.is_chosen {
            "it was chosen"
        } else if self.role.panel != Panel::None {
            "it has the built-in panel"
        } else if self.role.is_boot_display {
            "it is the boot display"
        } else {
            "it is the first with a GPU"
        }
    }
}

#[derive(Debug, Default)]
struct Record {
    resets: Vec<Duration>,
    /// Why its GPU is not used any more.
    given_up: Option<String>,
}

#[derive(Debug)]
pub(super) struct Renderers {
    kind: RendererKind,
    /// Whether the virtual card is the only one. Beside others it never renders.
    is_headless: bool,
    /// By card. It lasts until the card goes.
    records: BTreeMap<PathBuf, Record>,
    ranks: BTreeMap<PathBuf, Rank>,
    /// Whether GLES has failed, so that pixman is taken even if it was not asked for.
    is_falling_back: bool,
    /// The renderer that was lost last. In a build without pixman it stays until GLES is back.
    lost: RendererId,
    /// When GLES is tried again, and for which time.
    retry: Option<(Duration, u32)>,
}

impl Renderers {
    pub fn new(kind: RendererKind, is_headless: bool) -> Renderers {
        Renderers {
            kind,
            is_headless,
            records: BTreeMap::new(),
            ranks: BTreeMap::new(),
            is_falling_back: false,
            lost: RendererId::default(),
            retry: None,
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.retry.map(|(time, _)| time)
    }

    /// pixman beats GLES in software, so that is taken only on request.
    fn takes_software(&self) -> bool {
        self.kind == RendererKind::Gles || !cfg!(feature = "pixman")
    }

    fn may_use(&self, card: &Path) -> bool {
        if card == Path::new(VIRTUAL_BUS) && !self.is_headless {
            return false;
        }
        let record = self.records.get(card);
        self.kind != RendererKind::Pixman && record.is_none_or(|record| record.given_up.is_none())
    }

    /// For a card that has just been opened. The first with GLES renders for all.
    pub fn create(
        &mut self,
        card: &OpenCard,
        path: &Path,
        rank: Rank,
        devices: &Devices,
    ) -> Result<CardRenderer, Error> {
        self.ranks.insert(path.to_owned(), rank);
        let main = devices.render_card().map(Device::renderer);
        if main.is_none() && self.may_use(path) {
            match CardRenderer::with_gles(card, path, self.takes_software()) {
                Ok(renderer) => return Ok(renderer),
                Err(error) if self.takes_software() && !self.is_falling_back => return Err(error),
                Err(error) => tracing::debug!("{error}"),
            }
        }
        match main {
            Some(main) => Ok(self.follower(main, card, path)),
            None => CardRenderer::with_pixman(card),
        }
    }

    /// In a headless session, the virtual card takes the first render node that has GLES.
    pub fn create_for_virtual(
        &mut self,
        card: &Arc<VirtualCard>,
        choice: &CardChoice,
        devices: &Devices,
    ) -> Result<(OpenCard, CardRenderer), Error> {
        let path = Path::new(VIRTUAL_BUS);
        let rank = Rank {
            is_chosen: self.is_headless && choice.has_a_render_card(),
            role: CardRole::default(),
        };
        let mut nodes = Vec::new();
        if self.is_headless {
            choice.check_render_card(&[])?;
            nodes = choice.render_nodes();
        }
        for node in nodes {
            let on_the_node = open_render_node(&node).and_then(|gpu| {
                let open = OpenCard::of_virtual(card.clone(), Some(Arc::new(gpu.into())));
                let renderer = self.create(&open, path, rank, devices)?;
                Ok((open, renderer))
            });
            match on_the_node {
                Ok((_, renderer)) if renderer.kind != RendererKind::Gles && !rank.is_chosen => {}
                Err(error) if !rank.is_chosen => tracing::info!("{error}"),
                outcome => return outcome,
            }
        }
        let open = OpenCard::of_virtual(card.clone(), None);
        let renderer = self.create(&open, path, rank, devices)?;
        Ok((open, renderer))
    }

    /// For a card that `main` draws for.
    fn follower(&self, main: &CardRenderer, card: &OpenCard, path: &Path) -> CardRenderer {
        main.for_another_card(card, self.may_use(path), self.takes_software())
    }

    /// If a card that was just opened has brought GLES back, it renders for the others again. The
    /// virtual card follows it in any case.
    pub fn end_the_fallback(&mut self, id: DeviceId, devices: &mut Devices, shared: &Shared) {
        let renders = |device: &Device| device.renderer().can_render_for_others();
        if !devices.get(id).is_some_and(renders) {
            return;
        }
        let was_falling_back = std::mem::take(&mut self.is_falling_back);
        let mut followers = Vec::new();
        for (card, device) in devices.iter() {
            if was_falling_back || device.is_virtual() {
                followers.push(card);
            }
        }
        for card in followers {
            self.follow(card, devices, shared);
        }
    }

    /// A card has gone.
    pub fn forget(&mut self, gone: &Device, devices: &mut Devices, shared: &mut Shared) {
        self.records.remove(gone.path());
        self.ranks.remove(gone.path());
        if gone.renderer().can_render_for_others() && !devices.is_empty() {
            self.replace_all(devices, shared);
        }
    }

    /// Replaces the contexts that a reset has cost. Returns whether there were any.
    pub fn recover(&mut self, devices: &mut Devices, shared: &mut Shared) -> bool {
        let mut has_lost_any = false;
        let mut next = devices.id_after(None);
        while let Some(id) = next {
            if let Some(device) = devices.get(id)
                && device.renderer().id() != self.lost
                && device.renderer().has_lost_its_context()
            {
                has_lost_any = true;
                self.count_a_reset(device.path(), shared);
                self.replace_context_of(id, devices, shared);
            }
            next = devices.id_after(Some(id));
        }
        has_lost_any
    }

    fn count_a_reset(&mut self, card: &Path, shared: &mut Shared) {
        let now = shared.now();
        let record = self.records.entry(card.to_owned()).or_default();
        record.resets.retain(|time| now < *time + RESET_MEMORY);
        record.resets.push(now);
        let is_given_up = record.resets.len() >= MAX_RESETS;
        if is_given_up {
            let minutes = RESET_MEMORY.as_secs() / 60;
            record.given_up = Some(format!("was reset {MAX_RESETS} times in {minutes} minutes"));
        }
        tell_of_a_reset(card, is_given_up, shared);
    }

    /// The kernel says that a GPU has hung for good.
    pub fn wedged(&mut self, card: &Path, devices: &mut Devices, shared: &mut Shared) {
        let Some(id) = devices.card_at(card).filter(|_| self.may_use(card)) else {
            return;
        };
        let record = self.records.entry(card.to_owned()).or_default();
        record.given_up = Some("has hung, and stays so until its driver is bound again".into());
        tell_of_a_reset(card, true, shared);
        self.replace_context_of(id, devices, shared);
    }

    fn replace_context_of(&mut self, id: DeviceId, devices: &mut Devices, shared: &mut Shared) {
        let Some(renderer) = devices.get(id).map(Device::renderer) else {
            return;
        };
        if renderer.can_render_for_others() {
            self.lost = renderer.id();
            self.replace_all(devices, shared);
        } else if renderer.is_on_another_gpu() {
            self.follow(id, devices, shared);
        }
    }

    fn replace_all(&mut self, devices: &mut Devices, shared: &mut Shared) {
        let main = self.start_gles(devices);
        self.is_falling_back = main.is_none();
        self.retry = None;
        if main.is_none() && devices.values().any(|device| self.may_use(device.path())) {
            self.retry = Some((shared.now() + backoff(1), 1));
        }
        self.install(main, devices, shared);
    }

    pub fn retry_if_due(&mut self, devices: &mut Devices, shared: &mut Shared) {
        let Some((_, count)) = self.retry.take_if(|(time, _)| *time <= shared.now()) else {
            return;
        };
        let main = devices.render_card().map(|main| main.renderer().id());
        if main.is_some_and(|main| main != self.lost) {
            return;
        }
        if let Some(main) = self.start_gles(devices) {
            self.is_falling_back = false;
            self.install(Some(main), devices, shared);
        } else if count < MAX_RETRIES {
            self.retry = Some((shared.now() + backoff(count + 1), count + 1));
        }
    }

    /// On the best card that can.
    fn start_gles(&self, devices: &Devices) -> Option<(DeviceId, CardRenderer)> {
        let mut candidates: Vec<(DeviceId, &Device)> = devices.iter().collect();
        candidates.retain(|(_, device)| self.may_use(device.path()));
        candidates.sort_by_key(|(_, device)| Reverse(self.ranks.get(device.path())));
        for (id, device) in candidates {
            match CardRenderer::with_gles(device.open_card(), device.path(), self.takes_software())
            {
                Ok(renderer) => return Some((id, renderer)),
                Err(error) => tracing::debug!("{error}"),
            }
        }
        None
    }

    /// Has every card drawn by `main`, or by pixman if there is none.
    fn install(
        &self,
        main: Option<(DeviceId, CardRenderer)>,
        devices: &mut Devices,
        shared: &mut Shared,
    ) {
        let mut replacements = Vec::new();
        for (id, device) in devices.iter() {
            let renderer = match &main {
                Some((main_id, _)) if *main_id == id => continue,
                Some((_, main)) => Ok(self.follower(main, device.open_card(), device.path())),
                None if device.renderer().kind == RendererKind::Pixman => continue,
                None => CardRenderer::with_pixman(device.open_card()),
            };
            match renderer {
                Ok(renderer) => replacements.push((id, renderer)),
                Err(error) => shared.tell(Event::CardUnusable(error)),
            }
        }
        for (id, renderer) in replacements.into_iter().chain(main) {
            devices.replace_renderer(id, renderer, shared.now());
        }
    }

    /// Gives a card new paths from the render card, unless it is that card.
    fn follow(&self, id: DeviceId, devices: &mut Devices, shared: &Shared) {
        if let Some((device, main)) = devices.get(id).zip(devices.render_card())
            && !device.renderer().can_render_for_others()
        {
            let renderer = self.follower(main.renderer(), device.open_card(), device.path());
            devices.replace_renderer(id, renderer, shared.now());
        }
    }

    /// Says what renders and why, and warns each lit output of the GPUs that were given up.
    pub fn describe(&self, report: &mut Report, devices: &Devices) {
        let mut troubles = Vec::new();
        for (card, record) in &self.records {
            if let Some(why) = &record.given_up {
                troubles.push(format!("the GPU of {} {why}", card.display()));
            }
        }
        let main = devices.render_card();
        let rank = main.and_then(|main| self.ranks.get(main.path()));
        let mut reasons = Vec::from_iter(rank.map(|rank| rank.reason().to_owned()));
        reasons.extend(troubles.iter().cloned());
        if reasons.is_empty() {
            let is_on_request = self.kind == RendererKind::Pixman;
            reasons.push(
                if is_on_request {
                    "it was chosen"
                } else {
                    "no GPU offers GLES"
                }
                .into(),
            );
        }
        report.renderer = devices
            .main_renderer()
            .map(|renderer| renderer.kind.to_string());
        report.render_card = main.map(|main| gpu_path(main).display().to_string());
        report.renderer_why = report.renderer.as_ref().map(|_| reasons.join("; "));

        let drawn_by = report
            .render_card
            .as_deref()
            .unwrap_or("pixman, on the CPU");
        for output in report.outputs.iter_mut().filter(|output| output.enabled) {
            for trouble in &troubles {
                output
                    .why
                    .warnings
                    .push(format!("it is drawn by {drawn_by}, because {trouble}"));
            }
        }
    }
}

fn open_render_node(path: &Path) -> Result<File, Error> {
    let file = File::options().read(true).write(true).open(path);
    file.map_err(|source| Error::Open {
        path: path.into(),
        source,
    })
}

/// A card's path, or for the virtual card that of the render node on which it draws.
fn gpu_path(device: &Device) -> PathBuf {
    let node = device.open_card().node().filter(|_| device.is_virtual());
    let path = node.and_then(|node| node.dev_path());
    path.unwrap_or_else(|| device.path().into())
}

fn tell_of_a_reset(card: &Path, is_given_up: bool, shared: &mut Shared) {
    let next = if is_given_up {
        "doing without it"
    } else {
        "starting a new renderer"
    };
    tracing::warn!("the GPU of {} has failed; {next}", card.display());
    shared.tell(Event::GpuReset {
        card: card.to_owned(),
        is_given_up,
    });
}
