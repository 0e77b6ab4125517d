<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.5000">

    <location netOffset="0.0000,0.0000" convBoundary="-150.0000,-150.0000,150.0000,150.0000" origBoundary="-150.0000,-150.0000,150.0000,150.0000" projParameter="!"/>

    <edge id=":centre_0" function="internal">
        <lane id=":centre_0_0" index="0" speed="6.5075" length="9.0314" shape="-1.6000,7.2000 -1.9500,4.7500 -3.0000,3.0000 -4.7500,1.9500 -7.2000,1.6000"/>
    </edge>
    <edge id=":centre_1" function="internal">
        <lane id=":centre_1_0" index="0" speed="13.8900" length="14.4000" shape="-1.6000,7.2000 -1.6000,-7.2000"/>
    </edge>
    <edge id=":centre_2" function="internal">
        <lane id=":centre_2_0" index="0" speed="8.0020" length="4.0664" shape="-1.6000,7.2000 -1.0500,3.3500 -0.9588,3.1979"/>
    </edge>
    <edge id=":centre_12" function="internal">
        <lane id=":centre_12_0" index="0" speed="8.0020" length="10.1258" shape="-0.9588,3.1979 0.6000,0.6000 3.3500,-1.0500 7.2000,-1.6000"/>
    </edge>
    <edge id=":centre_3" function="internal">
        <lane id=":centre_3_0" index="0" speed="6.5075" length="9.0314" shape="7.2000,1.6000 4.7500,1.9500 3.0000,3.0000 1.9500,4.7500 1.6000,7.2000"/>
    </edge>
    <edge id=":centre_4" function="internal">
        <lane id=":centre_4_0" index="0" speed="13.8900" length="14.4000" shape="7.2000,1.6000 -7.2000,1.6000"/>
    </edge>
    <edge id=":centre_5" function="internal">
        <lane id=":centre_5_0" index="0" speed="8.0020" length="4.0664" shape="7.2000,1.6000 3.3500,1.0500 3.1979,0.9588"/>
    </edge>
    <edge id=":centre_13" function="internal">
        <lane id=":centre_13_0" index="0" speed="8.0020" length="10.1258" shape="3.1979,0.9588 0.6000,-0.6000 -1.0500,-3.3500 -1.6000,-7.2000"/>
    </edge>
    <edge id=":centre_6" function="internal">
        <lane id=":centre_6_0" index="0" speed="6.5075" length="9.0314" shape="1.6000,-7.2000 1.9500,-4.7500 3.0000,-3.0000 4.7500,-1.9500 7.2000,-1.6000"/>
    </edge>
    <edge id=":centre_7" function="internal">
        <lane id=":centre_7_0" index="0" speed="13.8900" length="14.4000" shape="1.6000,-7.2000 1.6000,7.2000"/>
    </edge>
    <edge id=":centre_8" function="internal">
        <lane id=":centre_8_0" index="0" speed="8.0020" length="4.0664" shape="1.6000,-7.2000 1.0500,-3.3500 0.9588,-3.1979"/>
    </edge>
    <edge id=":centre_14" function="internal">
        <lane id=":centre_14_0" index="0" speed="8.0020" length="10.1258" shape="0.9588,-3.1979 -0.6000,-0.6000 -3.3500,1.0500 -7.2000,1.6000"/>
    </edge>
    <edge id=":centre_9" function="internal">
        <lane id=":centre_9_0" index="0" speed="6.5075" length="9.0314" shape="-7.2000,-1.6000 -4.7500,-1.9500 -3.0000,-3.0000 -1.9500,-4.7500 -1.6000,-7.2000"/>
    </edge>
    <edge id=":centre_10" function="internal">
        <lane id=":centre_10_0" index="0" speed="13.8900" length="14.4000" shape="-7.2000,-1.6000 7.2000,-1.6000"/>
    </edge>
    <edge id=":centre_11" function="internal">
        <lane id=":centre_11_0" index="0" speed="8.0020" length="4.0664" shape="-7.2000,-1.6000 -3.3500,-1.0500 -3.1979,-0.9588"/>
    </edge>
    <edge id=":centre_15" function="internal">
        <lane id=":centre_15_0" index="0" speed="8.0020" length="10.1258" shape="-3.1979,-0.9588 -0.6000,0.6000 1.0500,3.3500 1.6000,7.2000"/>
    </edge>

    <edge id="east_in" from="east" to="centre" priority="2">
        <lane id="east_in_0" index="0" speed="13.8900" length="142.8000" shape="150.0000,1.6000 7.2000,1.6000"/>
    </edge>
    <edge id="east_out" from="centre" to="east" priority="2">
        <lane id="east_out_0" index="0" speed="13.8900" length="142.8000" shape="7.2000,-1.6000 150.0000,-1.6000"/>
    </edge>
    <edge id="north_in" from="north" to="centre" priority="1">
        <lane id="north_in_0" index="0" speed="13.8900" length="142.8000" shape="-1.6000,150.0000 -1.6000,7.2000"/>
    </edge>
    <edge id="north_out" from="centre" to="north" priority="1">
        <lane id="north_out_0" index="0" speed="13.8900" length="142.8000" shape="1.6000,7.2000 1.6000,150.0000"/>
    </edge>
    <edge id="south_in" from="south" to="centre" priority="1">
        <lane id="south_in_0" index="0" speed="13.8900" length="142.8000" shape="1.6000,-150.0000 1.6000,-7.2000"/>
    </edge>
    <edge id="south_out" from="centre" to="south" priority="1">
        <lane id="south_out_0" index="0" speed="13.8900" length="142.8000" shape="-1.6000,-7.2000 -1.6000,-150.0000"/>
    </edge>
    <edge id="west_in" from="west" to="centre" priority="2">
        <lane id="west_in_0" index="0" speed="13.8900" length="142.8000" shape="-150.0000,-1.6000 -7.2000,-1.6000"/>
    </edge>
    <edge id="west_out" from="centre" to="west" priority="2">
        <lane id="west_out_0" index="0" speed="13.8900" length="142.8000" shape="-7.2000,1.6000 -150.0000,1.6000"/>
    </edge>

    <tlLogic id="centre" type="actuated" programID="0" offset="0">
        <phase duration="42" state="rrrGGgrrrGGg" minDur="5" maxDur="50"/>
        <phase duration="3"  state="rrryyyrrryyy"/>
        <phase duration="42" state="GGgrrrGGgrrr" minDur="5" maxDur="50"/>
        <phase duration="3"  state="yyyrrryyyrrr"/>
    </tlLogic>

    <junction id="centre" type="traffic_light" x="0.0000" y="0.0000" incLanes="north_in_0 east_in_0 south_in_0 west_in_0" intLanes=":centre_0_0 :centre_1_0 :centre_12_0 :centre_3_0 :centre_4_0 :centre_13_0 :centre_6_0 :centre_7_0 :centre_14_0 :centre_9_0 :centre_10_0 :centre_15_0" shape="-3.2000,7.2000 3.2000,7.2000 3.6444,4.9778 4.2000,4.2000 4.9778,3.6444 5.9778,3.3111 7.2000,3.2000 7.2000,-3.2000 4.9778,-3.6444 4.2000,-4.2000 3.6444,-4.9778 3.3111,-5.9778 3.2000,-7.2000 -3.2000,-7.2000 -3.6444,-4.9778 -4.2000,-4.2000 -4.9778,-3.6444 -5.9778,-3.3111 -7.2000,-3.2000 -7.2000,3.2000 -4.9778,3.6444 -4.2000,4.2000 -3.6444,4.9778 -3.3111,5.9778">
        <request index="0"  response="000000010000" foes="000100010000" cont="0"/>
        <request index="1"  response="111000110000" foes="111100110000" cont="0"/>
        <request index="2"  response="110111110000" foes="110111110000" cont="1"/>
        <request index="3"  response="000000000000" foes="100010000000" cont="0"/>
        <request index="4"  response="000100000100" foes="100110000111" cont="0"/>
        <request index="5"  response="111100000100" foes="111110000110" cont="1"/>
        <request index="6"  response="010000000000" foes="010000000100" cont="0"/>
        <request index="7"  response="110000111000" foes="110000111100" cont="0"/>
        <request index="8"  response="110000110011" foes="110000110111" cont="1"/>
        <request index="9"  response="000000000000" foes="000000100010" cont="0"/>
        <request index="10" response="000100000100" foes="000111100110" cont="0"/>
        <request index="11" response="000100011100" foes="000110111110" cont="1"/>
    </junction>
    <junction id="east" type="dead_end" x="150.0000" y="0.0000" incLanes="east_out_0" intLanes="" shape="150.0000,0.0000 150.0000,-3.2000 150.0000,0.0000"/>
    <junction id="north" type="dead_end" x="0.0000" y="150.0000" incLanes="north_out_0" intLanes="" shape="0.0000,150.0000 3.2000,150.0000 0.0000,150.0000"/>
    <junction id="south" type="dead_end" x="0.0000" y="-150.0000" incLanes="south_out_0" intLanes="" shape="0.0000,-150.0000 -3.2000,-150.0000 0.0000,-150.0000"/>
    <junction id="west" type="dead_end" x="-150.0000" y="0.0000" incLanes="west_out_0" intLanes="" shape="-150.0000,0.0000 -150.0000,3.2000 -150.0000,0.0000"/>

    <junction id=":centre_12_0" type="internal" x="-0.9588" y="3.1979" incLanes=":centre_2_0 south_in_0" intLanes=":centre_4_0 :centre_5_0 :centre_6_0 :centre_7_0 :centre_10_0 :centre_11_0"/>
    <junction id=":centre_13_0" type="internal" x="3.1979" y="0.9588" incLanes=":centre_5_0 west_in_0" intLanes=":centre_1_0 :centre_2_0 :centre_7_0 :centre_8_0 :centre_9_0 :centre_10_0"/>
    <junction id=":centre_14_0" type="internal" x="0.9588" y="-3.1979" incLanes=":centre_8_0 north_in_0" intLanes=":centre_0_0 :centre_1_0 :centre_4_0 :centre_5_0 :centre_10_0 :centre_11_0"/>
    <junction id=":centre_15_0" type="internal" x="-3.1979" y="-0.9588" incLanes=":centre_11_0 east_in_0" intLanes=":centre_1_0 :centre_2_0 :centre_3_0 :centre_4_0 :centre_7_0 :centre_8_0"/>

    <connection from="east_in" to="north_out" fromLane="0" toLane="0" via=":centre_3_0" tl="centre" linkIndex="3" dir="r" state="O"/>
    <connection from="east_in" to="west_out" fromLane="0" toLane="0" via=":centre_4_0" tl="centre" linkIndex="4" dir="s" state="O"/>
    <connection from="east_in" to="south_out" fromLane="0" toLane="0" via=":centre_5_0" tl="centre" linkIndex="5" dir="l" state="o"/>
    <connection from="north_in" to="west_out" fromLane="0" toLane="0" via=":centre_0_0" tl="centre" linkIndex="0" dir="r" state="o"/>
    <connection from="north_in" to="south_out" fromLane="0" toLane="0" via=":centre_1_0" tl="centre" linkIndex="1" dir="s" state="o"/>
    <connection from="north_in" to="east_out" fromLane="0" toLane="0" via=":centre_2_0" tl="centre" linkIndex="2" dir="l" state="o"/>
    <connection from="south_in" to="east_out" fromLane="0" toLane="0" via=":centre_6_0" tl="centre" linkIndex="6" dir="r" state="o"/>
    <connection from="south_in" to="north_out" fromLane="0" toLane="0" via=":centre_7_0" tl="centre" linkIndex="7" dir="s" state="o"/>
    <connection from="south_in" to="west_out" fromLane="0" toLane="0" via=":centre_8_0" tl="centre" linkIndex="8" dir="l" state="o"/>
    <connection from="west_in" to="south_out" fromLane="0" toLane="0" via=":centre_9_0" tl="centre" linkIndex="9" dir="r" state="O"/>
    <connection from="west_in" to="east_out" fromLane="0" toLane="0" via=":centre_10_0" tl="centre" linkIndex="10" dir="s" state="O"/>
    <connection from="west_in" to="north_out" fromLane="0" toLane="0" via=":centre_11_0" tl="centre" linkIndex="11" dir="l" state="o"/>

    <connection from=":centre_0" to="west_out" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":centre_1" to="south_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_2" to="east_out" fromLane="0" toLane="0" via=":centre_12_0" dir="l" state="m"/>
    <connection from=":centre_12" to="east_out" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":centre_3" to="north_out" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":centre_4" to="west_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_5" to="south_out" fromLane="0" toLane="0" via=":centre_13_0" dir="l" state="m"/>
    <connection from=":centre_13" to="south_out" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":centre_6" to="east_out" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":centre_7" to="north_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_8" to="west_out" fromLane="0" toLane="0" via=":centre_14_0" dir="l" state="m"/>
    <connection from=":centre_14" to="west_out" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":centre_9" to="south_out" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":centre_10" to="east_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_11" to="north_out" fromLane="0" toLane="0" via=":centre_15_0" dir="l" state="m"/>
    <connection from=":centre_15" to="north_out" fromLane="0" toLane="0" dir="l" state="M"/>

</net>
