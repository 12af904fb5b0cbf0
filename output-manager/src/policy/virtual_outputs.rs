//! Which virtual outputs there are: those of the configuration, and those that were added on request.

use crate::display::{BadVirtualOutput, VirtualOutput};

#[derive(Clone, Debug)]
struct Listed {
    output: VirtualOutput,
    is_from_the_file: bool,
}

/// The virtual outputs, in the order of their arrival. No two share a name, nor one with a connector.
#[derive(Clone, Debug, Default)]
pub struct VirtualOutputList(Vec<Listed>);

impl VirtualOutputList {
    /// Each output.
    pub fn outputs(&self) -> impl Iterator<Item = &VirtualOutput> {
        self.0.iter().map(|listed| &listed.output)
    }

    fn place_of(&self, name: &str) -> Option<usize> {
        self.outputs().position(|output| output.is_named(name))
    }

    /// Adds an output on request. `connectors` are the names that the cards use.
    ///
    /// # Errors
    /// If its name is taken, or there are too many.
    pub fn add(
        &mut self,
        output: VirtualOutput,
        connectors: &[String],
    ) -> Result<(), BadVirtualOutput> {
        self.check_room(&output, connectors)?;
        self.0.push(Listed {
            output,
            is_from_the_file: false,
        });
        Ok(())
    }

    fn check_room(
        &self,
        output: &VirtualOutput,
        connectors: &[String],
    ) -> Result<(), BadVirtualOutput> {
        let others = self.outputs().map(VirtualOutput::name);
        let mut names = connectors.iter().map(String::as_str).chain(others);
        if let Some(taken) = names.find(|name| output.is_named(name)) {
            return Err(BadVirtualOutput::NameTaken(taken.into()));
        }
        if self.0.len() >= VirtualOutput::MAX_COUNT {
            return Err(BadVirtualOutput::TooMany(output.name().into()));
        }
        Ok(())
    }

    /// Removes an output, even one of the configuration.
    ///
    /// # Errors
    /// If none has the name, in any letter case.
    pub fn remove(&mut self, name: &str) -> Result<(), BadVirtualOutput> {
        let Some(place) = self.place_of(name) else {
            return Err(BadVirtualOutput::Unknown {
                name: name.into(),
                outputs: self.outputs().map(|output| output.name().into()).collect(),
            });
        };
        self.0.remove(place);
        Ok(())
    }

    /// Takes the outputs of a new configuration in place of those of the old one. It wins over a
    /// request for the same name. Returns why some of them are left out.
    pub fn configure(
        &mut self,
        configured: &[VirtualOutput],
        connectors: &[String],
    ) -> Vec<BadVirtualOutput> {
        self.0.retain(|listed| {
            let name = listed.output.name();
            !listed.is_from_the_file || configured.iter().any(|output| output.is_named(name))
        });
        let mut left_out = Vec::new();
        for output in configured {
            let listed = Listed {
                output: output.clone(),
                is_from_the_file: true,
            };
            if let Some(place) = self.place_of(output.name()) {
                self.0[place] = listed;
            } else if let Err(error) = self.check_room(output, connectors) {
                left_out.push(error);
            } else {
                self.0.push(listed);
            }
        }
        left_out
    }

    /// Removes the outputs that were added before it was known that a connector has their name.
    pub fn give_way_to(&mut self, connectors: &[String]) -> Vec<BadVirtualOutput> {
        let mut left_out = Vec::new();
        for name in connectors {
            if self.remove(name).is_ok() {
                left_out.push(BadVirtualOutput::NameTaken(name.clone()));
            }
        }
        left_out
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mode::ModeRequest;

    fn output(name: &str, width: u32) -> VirtualOutput {
        VirtualOutput::new(name, ModeRequest::sized(width, 480, None)).unwrap()
    }

    fn contents(list: &VirtualOutputList) -> Vec<(&str, u16)> {
        let outputs = list.outputs();
        outputs.map(|it| (it.name(), it.mode().size().0)).collect()
    }

    #[test]
    fn a_taken_name_and_one_output_too_many_are_refused() {
        let connectors = ["DP-1".to_owned()];
        let mut list = VirtualOutputList::default();
        for index in 0..VirtualOutput::MAX_COUNT {
            list.add(output(&format!("v{index}"), 640), &connectors)
                .unwrap();
        }
        let mut refusal = |name: &str| list.add(output(name, 640), &connectors).unwrap_err();
        assert_eq!(refusal("dp-1"), BadVirtualOutput::NameTaken("DP-1".into()));
        assert_eq!(refusal("V3"), BadVirtualOutput::NameTaken("v3".into()));
        assert_eq!(
            refusal("more").to_string(),
            "more would exceed the limit of 16 virtual outputs; remove one first"
        );
        list.remove("V0").unwrap();
        list.add(output("more", 640), &connectors).unwrap();
    }

    #[test]
    fn a_new_configuration_replaces_its_own_outputs_and_keeps_the_others() {
        let connectors = ["DP-1".to_owned()];
        let mut list = VirtualOutputList::default();
        list.configure(&[output("old", 640), output("kept", 640)], &connectors);
        list.add(output("asked", 640), &connectors).unwrap();
        list.add(output("claimed", 640), &connectors).unwrap();

        let configured = ["kept", "claimed", "DP-1"].map(|name| output(name, 800));
        let left_out = list.configure(&configured, &connectors);
        assert_eq!(left_out, [BadVirtualOutput::NameTaken("DP-1".into())]);
        assert_eq!(
            contents(&list),
            [("kept", 800), ("asked", 640), ("claimed", 800)]
        );
        list.configure(&[], &connectors);
        assert_eq!(contents(&list), [("asked", 640)]);
    }
}
