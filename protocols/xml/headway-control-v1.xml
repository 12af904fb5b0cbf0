<?xml version="1.0" encoding="UTF-8"?>
<protocol name="headway_control_v1">
  <copyright>
    Copyright © 2026 the Headway authors
    SPDX-License-Identifier: MIT
  </copyright>

  <description summary="what wlr-output-management cannot say">
    Describes every connector, sets any of its keys, and gives the reason for each refusal. Outputs
    are named by their names, in any letter case, and settings by the keys and values of the
    configuration file. Long answers come as JSON in a file, to which fields are only ever added.
  </description>

  <interface name="headway_control_v1" version="3">
    <description summary="the entry point">
      Other objects outlive this one. A client that has more than 16 replies outstanding gets
      refused for the rest.
    </description>

    <request name="destroy" type="destructor">
      <description summary="destroy this object, and end its news and its trial"/>
    </request>

    <request name="describe">
      <description summary="ask for all that is known">Answered by data, which holds a report.</description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
    </request>

    <request name="create_configuration">
      <description summary="start a transaction"/>
      <arg name="id" type="new_id" interface="headway_configuration_v1"/>
    </request>

    <request name="watch">
      <description summary="ask for news from now on"/>
    </request>

    <request name="plug">
      <description summary="plug a monitor into a simulated card">
        The file is a memfd that holds the monitor's EDID, of at most 32 KiB. If it is empty, the
        connector gets the monitor that it had last, or a made-up one. Answered by done once the
        outputs have followed.
      </description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
      <arg name="connector" type="string"/>
      <arg name="edid" type="fd"/>
    </request>

    <request name="unplug">
      <description summary="unplug a monitor from a simulated card">
        Answered by done once the outputs have followed.
      </description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
      <arg name="connector" type="string"/>
    </request>

    <request name="write_back">
      <description summary="capture what the card composed">
        Answered by picture. It is refused to a client that may not capture.
      </description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
      <arg name="output" type="string"/>
    </request>

    <request name="add_virtual" since="3">
      <description summary="add an output with no cable">
        The mode is written as for the key mode. Answered by done once the outputs have followed.
      </description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
      <arg name="name" type="string"/>
      <arg name="mode" type="string"/>
    </request>

    <request name="remove_virtual" since="3">
      <description summary="remove an output with no cable">
        Answered by done once the outputs have followed.
      </description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
      <arg name="name" type="string"/>
    </request>

    <event name="news">
      <description summary="something happened"/>
      <arg name="event" type="string" summary="a fixed word for its kind"/>
      <arg name="output" type="string" allow-null="true"/>
      <arg name="text" type="string" summary="the details, in words"/>
    </event>
  </interface>

  <interface name="headway_configuration_v1" version="3">
    <description summary="settings that are applied together or not at all"/>

    <request name="destroy" type="destructor">
      <description summary="discard it"/>
    </request>

    <request name="set">
      <description summary="add a setting">
        A later value for the same output and key replaces an earlier one. A mistake, or more than
        64 outputs, is reported in the reply to apply or test.
      </description>
      <arg name="output" type="string"/>
      <arg name="key" type="string"/>
      <arg name="value" type="string"/>
    </request>

    <request name="apply" type="destructor">
      <description summary="make the changes">Answered by done.</description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
    </request>

    <request name="test" type="destructor">
      <description summary="ask the kernel, and change nothing">Answered by done.</description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
    </request>

    <request name="apply_on_trial" type="destructor" since="2">
      <description summary="make the changes for now, and store nothing">
        Answered by done. The changes hold for as long as the headway_control_v1 that made this
        object, so they end with the connection at the latest. They replace all that it had on trial
        before, and an empty configuration takes that back. Outputs stay where they are unless a
        position is set. A later apply, by any client, wins for the keys that it names.

        From its first such request until it is destroyed, one headway_control_v1 has the trial,
        and the others are refused.
      </description>
      <arg name="reply" type="new_id" interface="headway_reply_v1"/>
    </request>
  </interface>

  <interface name="headway_reply_v1" version="3">
    <description summary="the answer to one request">It gets exactly one event.</description>

    <request name="destroy" type="destructor">
      <description summary="destroy this object; the request goes on"/>
    </request>

    <event name="done">
      <description summary="it succeeded"/>
    </event>

    <event name="refused">
      <description summary="it changed nothing"/>
      <arg name="reason" type="string" summary="one line with the cause and what would help"/>
    </event>

    <event name="data">
      <description summary="a JSON document">It fills the file, and is to be read from offset 0.</description>
      <arg name="file" type="fd"/>
    </event>

    <event name="picture">
      <description summary="pixels">
        XRGB8888 from offset 0, top row first, with no padding, as the monitor is sent them.
      </description>
      <arg name="file" type="fd"/>
      <arg name="width" type="uint"/>
      <arg name="height" type="uint"/>
      <arg name="transform" type="uint" summary="the output's wl_output.transform"/>
    </event>
  </interface>
</protocol>
