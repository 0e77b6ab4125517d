<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.5000">

    <location netOffset="0.0000,0.0000" convBoundary="-90.0000,-90.0000,270.0000,270.0000" origBoundary="-90.0000,-90.0000,270.0000,270.0000" projParameter="!"/>

    <edge id=":x1y1_0" function="internal">
        <lane id=":x1y1_0_0" index="0" speed="6.5075" length="9.0314" shape="58.4000,67.2000 58.0500,64.7500 57.0000,63.0000 55.2500,61.9500 52.8000,61.6000"/>
    </edge>
    <edge id=":x1y1_1" function="internal">
        <lane id=":x1y1_1_0" index="0" speed="13.8900" length="14.4000" shape="58.4000,67.2000 58.4000,52.8000"/>
    </edge>
    <edge id=":x1y1_2" function="internal">
        <lane id=":x1y1_2_0" index="0" speed="8.0020" length="4.0664" shape="58.4000,67.2000 58.9500,63.3500 59.0412,63.1979"/>
    </edge>
    <edge id=":x1y1_12" function="internal">
        <lane id=":x1y1_12_0" index="0" speed="8.0020" length="10.1258" shape="59.0412,63.1979 60.6000,60.6000 63.3500,58.9500 67.2000,58.4000"/>
    </edge>
    <edge id=":x1y1_3" function="internal">
        <lane id=":x1y1_3_0" index="0" speed="6.5075" length="9.0314" shape="67.2000,61.6000 64.7500,61.9500 63.0000,63.0000 61.9500,64.7500 61.6000,67.2000"/>
    </edge>
    <edge id=":x1y1_4" function="internal">
        <lane id=":x1y1_4_0" index="0" speed="13.8900" length="14.4000" shape="67.2000,61.6000 52.8000,61.6000"/>
    </edge>
    <edge id=":x1y1_5" function="internal">
        <lane id=":x1y1_5_0" index="0" speed="8.0020" length="4.0664" shape="67.2000,61.6000 63.3500,61.0500 63.1979,60.9588"/>
    </edge>
    <edge id=":x1y1_13" function="internal">
        <lane id=":x1y1_13_0" index="0" speed="8.0020" length="10.1258" shape="63.1979,60.9588 60.6000,59.4000 58.9500,56.6500 58.4000,52.8000"/>
    </edge>
    <edge id=":x1y1_6" function="internal">
        <lane id=":x1y1_6_0" index="0" speed="6.5075" length="9.0314" shape="61.6000,52.8000 61.9500,55.2500 63.0000,57.0000 64.7500,58.0500 67.2000,58.4000"/>
    </edge>
    <edge id=":x1y1_7" function="internal">
        <lane id=":x1y1_7_0" index="0" speed="13.8900" length="14.4000" shape="61.6000,52.8000 61.6000,67.2000"/>
    </edge>
    <edge id=":x1y1_8" function="internal">
        <lane id=":x1y1_8_0" index="0" speed="8.0020" length="4.0664" shape="61.6000,52.8000 61.0500,56.6500 60.9588,56.8021"/>
    </edge>
    <edge id=":x1y1_14" function="internal">
        <lane id=":x1y1_14_0" index="0" speed="8.0020" length="10.1258" shape="60.9588,56.8021 59.4000,59.4000 56.6500,61.0500 52.8000,61.6000"/>
    </edge>
    <edge id=":x1y1_9" function="internal">
        <lane id=":x1y1_9_0" index="0" speed="6.5075" length="9.0314" shape="52.8000,58.4000 55.2500,58.0500 57.0000,57.0000 58.0500,55.2500 58.4000,52.8000"/>
    </edge>
    <edge id=":x1y1_10" function="internal">
        <lane id=":x1y1_10_0" index="0" speed="13.8900" length="14.4000" shape="52.8000,58.4000 67.2000,58.4000"/>
    </edge>
    <edge id=":x1y1_11" function="internal">
        <lane id=":x1y1_11_0" index="0" speed="8.0020" length="4.0664" shape="52.8000,58.4000 56.6500,58.9500 56.8021,59.0412"/>
    </edge>
    <edge id=":x1y1_15" function="internal">
        <lane id=":x1y1_15_0" index="0" speed="8.0020" length="10.1258" shape="56.8021,59.0412 59.4000,60.6000 61.0500,63.3500 61.6000,67.2000"/>
    </edge>
    <edge id=":x1y2_0" function="internal">
        <lane id=":x1y2_0_0" index="0" speed="6.5075" length="9.0314" shape="58.4000,127.2000 58.0500,124.7500 57.0000,123.0000 55.2500,121.9500 52.8000,121.6000"/>
    </edge>
    <edge id=":x1y2_1" function="internal">
        <lane id=":x1y2_1_0" index="0" speed="13.8900" length="14.4000" shape="58.4000,127.2000 58.4000,112.8000"/>
    </edge>
    <edge id=":x1y2_2" function="internal">
        <lane id=":x1y2_2_0" index="0" speed="8.0020" length="4.0664" shape="58.4000,127.2000 58.9500,123.3500 59.0412,123.1979"/>
    </edge>
    <edge id=":x1y2_12" function="internal">
        <lane id=":x1y2_12_0" index="0" speed="8.0020" length="10.1258" shape="59.0412,123.1979 60.6000,120.6000 63.3500,118.9500 67.2000,118.4000"/>
    </edge>
    <edge id=":x1y2_3" function="internal">
        <lane id=":x1y2_3_0" index="0" speed="6.5075" length="9.0314" shape="67.2000,121.6000 64.7500,121.9500 63.0000,123.0000 61.9500,124.7500 61.6000,127.2000"/>
    </edge>
    <edge id=":x1y2_4" function="internal">
        <lane id=":x1y2_4_0" index="0" speed="13.8900" length="14.4000" shape="67.2000,121.6000 52.8000,121.6000"/>
    </edge>
    <edge id=":x1y2_5" function="internal">
        <lane id=":x1y2_5_0" index="0" speed="8.0020" length="4.0664" shape="67.2000,121.6000 63.3500,121.0500 63.1979,120.9588"/>
    </edge>
    <edge id=":x1y2_13" function="internal">
        <lane id=":x1y2_13_0" index="0" speed="8.0020" length="10.1258" shape="63.1979,120.9588 60.6000,119.4000 58.9500,116.6500 58.4000,112.8000"/>
    </edge>
    <edge id=":x1y2_6" function="internal">
        <lane id=":x1y2_6_0" index="0" speed="6.5075" length="9.0314" shape="61.6000,112.8000 61.9500,115.2500 63.0000,117.0000 64.7500,118.0500 67.2000,118.4000"/>
    </edge>
    <edge id=":x1y2_7" function="internal">
        <lane id=":x1y2_7_0" index="0" speed="13.8900" length="14.4000" shape="61.6000,112.8000 61.6000,127.2000"/>
    </edge>
    <edge id=":x1y2_8" function="internal">
        <lane id=":x1y2_8_0" index="0" speed="8.0020" length="4.0664" shape="61.6000,112.8000 61.0500,116.6500 60.9588,116.8021"/>
    </edge>
    <edge id=":x1y2_14" function="internal">
        <lane id=":x1y2_14_0" index="0" speed="8.0020" length="10.1258" shape="60.9588,116.8021 59.4000,119.4000 56.6500,121.0500 52.8000,121.6000"/>
    </edge>
    <edge id=":x1y2_9" function="internal">
        <lane id=":x1y2_9_0" index="0" speed="6.5075" length="9.0314" shape="52.8000,118.4000 55.2500,118.0500 57.0000,117.0000 58.0500,115.2500 58.4000,112.8000"/>
    </edge>
    <edge id=":x1y2_10" function="internal">
        <lane id=":x1y2_10_0" index="0" speed="13.8900" length="14.4000" shape="52.8000,118.4000 67.2000,118.4000"/>
    </edge>
    <edge id=":x1y2_11" function="internal">
        <lane id=":x1y2_11_0" index="0" speed="8.0020" length="4.0664" shape="52.8000,118.4000 56.6500,118.9500 56.8021,119.0412"/>
    </edge>
    <edge id=":x1y2_15" function="internal">
        <lane id=":x1y2_15_0" index="0" speed="8.0020" length="10.1258" shape="56.8021,119.0412 59.4000,120.6000 61.0500,123.3500 61.6000,127.2000"/>
    </edge>
    <edge id=":x2y1_0" function="internal">
        <lane id=":x2y1_0_0" index="0" speed="6.5075" length="9.0314" shape="118.4000,67.2000 118.0500,64.7500 117.0000,63.0000 115.2500,61.9500 112.8000,61.6000"/>
    </edge>
    <edge id=":x2y1_1" function="internal">
        <lane id=":x2y1_1_0" index="0" speed="13.8900" length="14.4000" shape="118.4000,67.2000 118.4000,52.8000"/>
    </edge>
    <edge id=":x2y1_2" function="internal">
        <lane id=":x2y1_2_0" index="0" speed="8.0020" length="4.0664" shape="118.4000,67.2000 118.9500,63.3500 119.0412,63.1979"/>
    </edge>
    <edge id=":x2y1_12" function="internal">
        <lane id=":x2y1_12_0" index="0" speed="8.0020" length="10.1258" shape="119.0412,63.1979 120.6000,60.6000 123.3500,58.9500 127.2000,58.4000"/>
    </edge>
    <edge id=":x2y1_3" function="internal">
        <lane id=":x2y1_3_0" index="0" speed="6.5075" length="9.0314" shape="127.2000,61.6000 124.7500,61.9500 123.0000,63.0000 121.9500,64.7500 121.6000,67.2000"/>
    </edge>
    <edge id=":x2y1_4" function="internal">
        <lane id=":x2y1_4_0" index="0" speed="13.8900" length="14.4000" shape="127.2000,61.6000 112.8000,61.6000"/>
    </edge>
    <edge id=":x2y1_5" function="internal">
        <lane id=":x2y1_5_0" index="0" speed="8.0020" length="4.0664" shape="127.2000,61.6000 123.3500,61.0500 123.1979,60.9588"/>
    </edge>
    <edge id=":x2y1_13" function="internal">
        <lane id=":x2y1_13_0" index="0" speed="8.0020" length="10.1258" shape="123.1979,60.9588 120.6000,59.4000 118.9500,56.6500 118.4000,52.8000"/>
    </edge>
    <edge id=":x2y1_6" function="internal">
        <lane id=":x2y1_6_0" index="0" speed="6.5075" length="9.0314" shape="121.6000,52.8000 121.9500,55.2500 123.0000,57.0000 124.7500,58.0500 127.2000,58.4000"/>
    </edge>
    <edge id=":x2y1_7" function="internal">
        <lane id=":x2y1_7_0" index="0" speed="13.8900" length="14.4000" shape="121.6000,52.8000 121.6000,67.2000"/>
    </edge>
    <edge id=":x2y1_8" function="internal">
        <lane id=":x2y1_8_0" index="0" speed="8.0020" length="4.0664" shape="121.6000,52.8000 121.0500,56.6500 120.9588,56.8021"/>
    </edge>
    <edge id=":x2y1_14" function="internal">
        <lane id=":x2y1_14_0" index="0" speed="8.0020" length="10.1258" shape="120.9588,56.8021 119.4000,59.4000 116.6500,61.0500 112.8000,61.6000"/>
    </edge>
    <edge id=":x2y1_9" function="internal">
        <lane id=":x2y1_9_0" index="0" speed="6.5075" length="9.0314" shape="112.8000,58.4000 115.2500,58.0500 117.0000,57.0000 118.0500,55.2500 118.4000,52.8000"/>
    </edge>
    <edge id=":x2y1_10" function="internal">
        <lane id=":x2y1_10_0" index="0" speed="13.8900" length="14.4000" shape="112.8000,58.4000 127.2000,58.4000"/>
    </edge>
    <edge id=":x2y1_11" function="internal">
        <lane id=":x2y1_11_0" index="0" speed="8.0020" length="4.0664" shape="112.8000,58.4000 116.6500,58.9500 116.8021,59.0412"/>
    </edge>
    <edge id=":x2y1_15" function="internal">
        <lane id=":x2y1_15_0" index="0" speed="8.0020" length="10.1258" shape="116.8021,59.0412 119.4000,60.6000 121.0500,63.3500 121.6000,67.2000"/>
    </edge>
    <edge id=":x2y2_0" function="internal">
        <lane id=":x2y2_0_0" index="0" speed="6.5075" length="9.0314" shape="118.4000,127.2000 118.0500,124.7500 117.0000,123.0000 115.2500,121.9500 112.8000,121.6000"/>
    </edge>
    <edge id=":x2y2_1" function="internal">
        <lane id=":x2y2_1_0" index="0" speed="13.8900" length="14.4000" shape="118.4000,127.2000 118.4000,112.8000"/>
    </edge>
    <edge id=":x2y2_2" function="internal">
        <lane id=":x2y2_2_0" index="0" speed="8.0020" length="4.0664" shape="118.4000,127.2000 118.9500,123.3500 119.0412,123.1979"/>
    </edge>
    <edge id=":x2y2_12" function="internal">
        <lane id=":x2y2_12_0" index="0" speed="8.0020" length="10.1258" shape="119.0412,123.1979 120.6000,120.6000 123.3500,118.9500 127.2000,118.4000"/>
    </edge>
    <edge id=":x2y2_3" function="internal">
        <lane id=":x2y2_3_0" index="0" speed="6.5075" length="9.0314" shape="127.2000,121.6000 124.7500,121.9500 123.0000,123.0000 121.9500,124.7500 121.6000,127.2000"/>
    </edge>
    <edge id=":x2y2_4" function="internal">
        <lane id=":x2y2_4_0" index="0" speed="13.8900" length="14.4000" shape="127.2000,121.6000 112.8000,121.6000"/>
    </edge>
    <edge id=":x2y2_5" function="internal">
        <lane id=":x2y2_5_0" index="0" speed="8.0020" length="4.0664" shape="127.2000,121.6000 123.3500,121.0500 123.1979,120.9588"/>
    </edge>
    <edge id=":x2y2_13" function="internal">
        <lane id=":x2y2_13_0" index="0" speed="8.0020" length="10.1258" shape="123.1979,120.9588 120.6000,119.4000 118.9500,116.6500 118.4000,112.8000"/>
    </edge>
    <edge id=":x2y2_6" function="internal">
        <lane id=":x2y2_6_0" index="0" speed="6.5075" length="9.0314" shape="121.6000,112.8000 121.9500,115.2500 123.0000,117.0000 124.7500,118.0500 127.2000,118.4000"/>
    </edge>
    <edge id=":x2y2_7" function="internal">
        <lane id=":x2y2_7_0" index="0" speed="13.8900" length="14.4000" shape="121.6000,112.8000 121.6000,127.2000"/>
    </edge>
    <edge id=":x2y2_8" function="internal">
        <lane id=":x2y2_8_0" index="0" speed="8.0020" length="4.0664" shape="121.6000,112.8000 121.0500,116.6500 120.9588,116.8021"/>
    </edge>
    <edge id=":x2y2_14" function="internal">
        <lane id=":x2y2_14_0" index="0" speed="8.0020" length="10.1258" shape="120.9588,116.8021 119.4000,119.4000 116.6500,121.0500 112.8000,121.6000"/>
    </edge>
    <edge id=":x2y2_9" function="internal">
        <lane id=":x2y2_9_0" index="0" speed="6.5075" length="9.0314" shape="112.8000,118.4000 115.2500,118.0500 117.0000,117.0000 118.0500,115.2500 118.4000,112.8000"/>
    </edge>
    <edge id=":x2y2_10" function="internal">
        <lane id=":x2y2_10_0" index="0" speed="13.8900" length="14.4000" shape="112.8000,118.4000 127.2000,118.4000"/>
    </edge>
    <edge id=":x2y2_11" function="internal">
        <lane id=":x2y2_11_0" index="0" speed="8.0020" length="4.0664" shape="112.8000,118.4000 116.6500,118.9500 116.8021,119.0412"/>
    </edge>
    <edge id=":x2y2_15" function="internal">
        <lane id=":x2y2_15_0" index="0" speed="8.0020" length="10.1258" shape="116.8021,119.0412 119.4000,120.6000 121.0500,123.3500 121.6000,127.2000"/>
    </edge>

    <edge id="x0y1-x1y1" from="x0y1" to="x1y1" priority="-1">
        <lane id="x0y1-x1y1_0" index="0" speed="13.8900" length="142.8000" shape="-90.0000,58.4000 52.8000,58.4000"/>
    </edge>
    <edge id="x0y2-x1y2" from="x0y2" to="x1y2" priority="-1">
        <lane id="x0y2-x1y2_0" index="0" speed="13.8900" length="142.8000" shape="-90.0000,118.4000 52.8000,118.4000"/>
    </edge>
    <edge id="x1y0-x1y1" from="x1y0" to="x1y1" priority="-1">
        <lane id="x1y0-x1y1_0" index="0" speed="13.8900" length="142.8000" shape="61.6000,-90.0000 61.6000,52.8000"/>
    </edge>
    <edge id="x1y1-x0y1" from="x1y1" to="x0y1" priority="-1">
        <lane id="x1y1-x0y1_0" index="0" speed="13.8900" length="142.8000" shape="52.8000,61.6000 -90.0000,61.6000"/>
    </edge>
    <edge id="x1y1-x1y0" from="x1y1" to="x1y0" priority="-1">
        <lane id="x1y1-x1y0_0" index="0" speed="13.8900" length="142.8000" shape="58.4000,52.8000 58.4000,-90.0000"/>
    </edge>
    <edge id="x1y1-x1y2" from="x1y1" to="x1y2" priority="-1">
        <lane id="x1y1-x1y2_0" index="0" speed="13.8900" length="45.6000" shape="61.6000,67.2000 61.6000,112.8000"/>
    </edge>
    <edge id="x1y1-x2y1" from="x1y1" to="x2y1" priority="-1">
        <lane id="x1y1-x2y1_0" index="0" speed="13.8900" length="45.6000" shape="67.2000,58.4000 112.8000,58.4000"/>
    </edge>
    <edge id="x1y2-x0y2" from="x1y2" to="x0y2" priority="-1">
        <lane id="x1y2-x0y2_0" index="0" speed="13.8900" length="142.8000" shape="52.8000,121.6000 -90.0000,121.6000"/>
    </edge>
    <edge id="x1y2-x1y1" from="x1y2" to="x1y1" priority="-1">
        <lane id="x1y2-x1y1_0" index="0" speed="13.8900" length="45.6000" shape="58.4000,112.8000 58.4000,67.2000"/>
    </edge>
    <edge id="x1y2-x1y3" from="x1y2" to="x1y3" priority="-1">
        <lane id="x1y2-x1y3_0" index="0" speed="13.8900" length="142.8000" shape="61.6000,127.2000 61.6000,270.0000"/>
    </edge>
    <edge id="x1y2-x2y2" from="x1y2" to="x2y2" priority="-1">
        <lane id="x1y2-x2y2_0" index="0" speed="13.8900" length="45.6000" shape="67.2000,118.4000 112.8000,118.4000"/>
    </edge>
    <edge id="x1y3-x1y2" from="x1y3" to="x1y2" priority="-1">
        <lane id="x1y3-x1y2_0" index="0" speed="13.8900" length="142.8000" shape="58.4000,270.0000 58.4000,127.2000"/>
    </edge>
    <edge id="x2y0-x2y1" from="x2y0" to="x2y1" priority="-1">
        <lane id="x2y0-x2y1_0" index="0" speed="13.8900" length="142.8000" shape="121.6000,-90.0000 121.6000,52.8000"/>
    </edge>
    <edge id="x2y1-x1y1" from="x2y1" to="x1y1" priority="-1">
        <lane id="x2y1-x1y1_0" index="0" speed="13.8900" length="45.6000" shape="112.8000,61.6000 67.2000,61.6000"/>
    </edge>
    <edge id="x2y1-x2y0" from="x2y1" to="x2y0" priority="-1">
        <lane id="x2y1-x2y0_0" index="0" speed="13.8900" length="142.8000" shape="118.4000,52.8000 118.4000,-90.0000"/>
    </edge>
    <edge id="x2y1-x2y2" from="x2y1" to="x2y2" priority="-1">
        <lane id="x2y1-x2y2_0" index="0" speed="13.8900" length="45.6000" shape="121.6000,67.2000 121.6000,112.8000"/>
    </edge>
    <edge id="x2y1-x3y1" from="x2y1" to="x3y1" priority="-1">
        <lane id="x2y1-x3y1_0" index="0" speed="13.8900" length="142.8000" shape="127.2000,58.4000 270.0000,58.4000"/>
    </edge>
    <edge id="x2y2-x1y2" from="x2y2" to="x1y2" priority="-1">
        <lane id="x2y2-x1y2_0" index="0" speed="13.8900" length="45.6000" shape="112.8000,121.6000 67.2000,121.6000"/>
    </edge>
    <edge id="x2y2-x2y1" from="x2y2" to="x2y1" priority="-1">
        <lane id="x2y2-x2y1_0" index="0" speed="13.8900" length="45.6000" shape="118.4000,112.8000 118.4000,67.2000"/>
    </edge>
    <edge id="x2y2-x2y3" from="x2y2" to="x2y3" priority="-1">
        <lane id="x2y2-x2y3_0" index="0" speed="13.8900" length="142.8000" shape="121.6000,127.2000 121.6000,270.0000"/>
    </edge>
    <edge id="x2y2-x3y2" from="x2y2" to="x3y2" priority="-1">
        <lane id="x2y2-x3y2_0" index="0" speed="13.8900" length="142.8000" shape="127.2000,118.4000 270.0000,118.4000"/>
    </edge>
    <edge id="x2y3-x2y2" from="x2y3" to="x2y2" priority="-1">
        <lane id="x2y3-x2y2_0" index="0" speed="13.8900" length="142.8000" shape="118.4000,270.0000 118.4000,127.2000"/>
    </edge>
    <edge id="x3y1-x2y1" from="x3y1" to="x2y1" priority="-1">
        <lane id="x3y1-x2y1_0" index="0" speed="13.8900" length="142.8000" shape="270.0000,61.6000 127.2000,61.6000"/>
    </edge>
    <edge id="x3y2-x2y2" from="x3y2" to="x2y2" priority="-1">
        <lane id="x3y2-x2y2_0" index="0" speed="13.8900" length="142.8000" shape="270.0000,121.6000 127.2000,121.6000"/>
    </edge>

    <tlLogic id="x1y1" type="static" programID="0" offset="0">
        <phase duration="42" state="GGgrrrGGgrrr"/>
        <phase duration="3"  state="yyyrrryyyrrr"/>
        <phase duration="42" state="rrrGGgrrrGGg"/>
        <phase duration="3"  state="rrryyyrrryyy"/>
    </tlLogic>
    <tlLogic id="x1y2" type="static" programID="0" offset="0">
        <phase duration="42" state="GGgrrrGGgrrr"/>
        <phase duration="3"  state="yyyrrryyyrrr"/>
        <phase duration="42" state="rrrGGgrrrGGg"/>
        <phase duration="3"  state="rrryyyrrryyy"/>
    </tlLogic>
    <tlLogic id="x2y1" type="static" programID="0" offset="0">
        <phase duration="42" state="GGgrrrGGgrrr"/>
        <phase duration="3"  state="yyyrrryyyrrr"/>
        <phase duration="42" state="rrrGGgrrrGGg"/>
        <phase duration="3"  state="rrryyyrrryyy"/>
    </tlLogic>
    <tlLogic id="x2y2" type="static" programID="0" offset="0">
        <phase duration="42" state="GGgrrrGGgrrr"/>
        <phase duration="3"  state="yyyrrryyyrrr"/>
        <phase duration="42" state="rrrGGgrrrGGg"/>
        <phase duration="3"  state="rrryyyrrryyy"/>
    </tlLogic>

    <junction id="x0y1" type="dead_end" x="-90.0000" y="60.0000" incLanes="x1y1-x0y1_0" intLanes="" shape="-90.0000,60.0000 -90.0000,63.2000 -90.0000,60.0000"/>
    <junction id="x0y2" type="dead_end" x="-90.0000" y="120.0000" incLanes="x1y2-x0y2_0" intLanes="" shape="-90.0000,120.0000 -90.0000,123.2000 -90.0000,120.0000"/>
    <junction id="x1y0" type="dead_end" x="60.0000" y="-90.0000" incLanes="x1y1-x1y0_0" intLanes="" shape="60.0000,-90.0000 56.8000,-90.0000 60.0000,-90.0000"/>
    <junction id="x1y1" type="traffic_light" x="60.0000" y="60.0000" incLanes="x1y2-x1y1_0 x2y1-x1y1_0 x1y0-x1y1_0 x0y1-x1y1_0" intLanes=":x1y1_0_0 :x1y1_1_0 :x1y1_12_0 :x1y1_3_0 :x1y1_4_0 :x1y1_13_0 :x1y1_6_0 :x1y1_7_0 :x1y1_14_0 :x1y1_9_0 :x1y1_10_0 :x1y1_15_0" shape="56.8000,67.2000 63.2000,67.2000 63.6444,64.9778 64.2000,64.2000 64.9778,63.6444 65.9778,63.3111 67.2000,63.2000 67.2000,56.8000 64.9778,56.3556 64.2000,55.8000 63.6444,55.0222 63.3111,54.0222 63.2000,52.8000 56.8000,52.8000 56.3556,55.0222 55.8000,55.8000 55.0222,56.3556 54.0222,56.6889 52.8000,56.8000 52.8000,63.2000 55.0222,63.6444 55.8000,64.2000 56.3556,64.9778 56.6889,65.9778">
        <request index="0"  response="000000000000" foes="000100010000" cont="0"/>
        <request index="1"  response="100000100000" foes="111100110000" cont="0"/>
        <request index="2"  response="100011100000" foes="110111110000" cont="1"/>
        <request index="3"  response="000010000000" foes="100010000000" cont="0"/>
        <request index="4"  response="000110000111" foes="100110000111" cont="0"/>
        <request index="5"  response="011110000110" foes="111110000110" cont="1"/>
        <request index="6"  response="000000000000" foes="010000000100" cont="0"/>
        <request index="7"  response="100000100000" foes="110000111100" cont="0"/>
        <request index="8"  response="100000100111" foes="110000110111" cont="1"/>
        <request index="9"  response="000000000010" foes="000000100010" cont="0"/>
        <request index="10" response="000111000110" foes="000111100110" cont="0"/>
        <request index="11" response="000110111110" foes="000110111110" cont="1"/>
    </junction>
    <junction id="x1y2" type="traffic_light" x="60.0000" y="120.0000" incLanes="x1y3-x1y2_0 x2y2-x1y2_0 x1y1-x1y2_0 x0y2-x1y2_0" intLanes=":x1y2_0_0 :x1y2_1_0 :x1y2_12_0 :x1y2_3_0 :x1y2_4_0 :x1y2_13_0 :x1y2_6_0 :x1y2_7_0 :x1y2_14_0 :x1y2_9_0 :x1y2_10_0 :x1y2_15_0" shape="56.8000,127.2000 63.2000,127.2000 63.6444,124.9778 64.2000,124.2000 64.9778,123.6444 65.9778,123.3111 67.2000,123.2000 67.2000,116.8000 64.9778,116.3556 64.2000,115.8000 63.6444,115.0222 63.3111,114.0222 63.2000,112.8000 56.8000,112.8000 56.3556,115.0222 55.8000,115.8000 55.0222,116.3556 54.0222,116.6889 52.8000,116.8000 52.8000,123.2000 55.0222,123.6444 55.8000,124.2000 56.3556,124.9778 56.6889,125.9778">
        <request index="0"  response="000000000000" foes="000100010000" cont="0"/>
        <request index="1"  response="100000100000" foes="111100110000" cont="0"/>
        <request index="2"  response="100011100000" foes="110111110000" cont="1"/>
        <request index="3"  response="000010000000" foes="100010000000" cont="0"/>
        <request index="4"  response="000110000111" foes="100110000111" cont="0"/>
        <request index="5"  response="011110000110" foes="111110000110" cont="1"/>
        <request index="6"  response="000000000000" foes="010000000100" cont="0"/>
        <request index="7"  response="100000100000" foes="110000111100" cont="0"/>
        <request index="8"  response="100000100111" foes="110000110111" cont="1"/>
        <request index="9"  response="000000000010" foes="000000100010" cont="0"/>
        <request index="10" response="000111000110" foes="000111100110" cont="0"/>
        <request index="11" response="000110111110" foes="000110111110" cont="1"/>
    </junction>
    <junction id="x1y3" type="dead_end" x="60.0000" y="270.0000" incLanes="x1y2-x1y3_0" intLanes="" shape="60.0000,270.0000 63.2000,270.0000 60.0000,270.0000"/>
    <junction id="x2y0" type="dead_end" x="120.0000" y="-90.0000" incLanes="x2y1-x2y0_0" intLanes="" shape="120.0000,-90.0000 116.8000,-90.0000 120.0000,-90.0000"/>
    <junction id="x2y1" type="traffic_light" x="120.0000" y="60.0000" incLanes="x2y2-x2y1_0 x3y1-x2y1_0 x2y0-x2y1_0 x1y1-x2y1_0" intLanes=":x2y1_0_0 :x2y1_1_0 :x2y1_12_0 :x2y1_3_0 :x2y1_4_0 :x2y1_13_0 :x2y1_6_0 :x2y1_7_0 :x2y1_14_0 :x2y1_9_0 :x2y1_10_0 :x2y1_15_0" shape="116.8000,67.2000 123.2000,67.2000 123.6444,64.9778 124.2000,64.2000 124.9778,63.6444 125.9778,63.3111 127.2000,63.2000 127.2000,56.8000 124.9778,56.3556 124.2000,55.8000 123.6444,55.0222 123.3111,54.0222 123.2000,52.8000 116.8000,52.8000 116.3556,55.0222 115.8000,55.8000 115.0222,56.3556 114.0222,56.6889 112.8000,56.8000 112.8000,63.2000 115.0222,63.6444 115.8000,64.2000 116.3556,64.9778 116.6889,65.9778">
        <request index="0"  response="000000000000" foes="000100010000" cont="0"/>
        <request index="1"  response="100000100000" foes="111100110000" cont="0"/>
        <request index="2"  response="100011100000" foes="110111110000" cont="1"/>
        <request index="3"  response="000010000000" foes="100010000000" cont="0"/>
        <request index="4"  response="000110000111" foes="100110000111" cont="0"/>
        <request index="5"  response="011110000110" foes="111110000110" cont="1"/>
        <request index="6"  response="000000000000" foes="010000000100" cont="0"/>
        <request index="7"  response="100000100000" foes="110000111100" cont="0"/>
        <request index="8"  response="100000100111" foes="110000110111" cont="1"/>
        <request index="9"  response="000000000010" foes="000000100010" cont="0"/>
        <request index="10" response="000111000110" foes="000111100110" cont="0"/>
        <request index="11" response="000110111110" foes="000110111110" cont="1"/>
    </junction>
    <junction id="x2y2" type="traffic_light" x="120.0000" y="120.0000" incLanes="x2y3-x2y2_0 x3y2-x2y2_0 x2y1-x2y2_0 x1y2-x2y2_0" intLanes=":x2y2_0_0 :x2y2_1_0 :x2y2_12_0 :x2y2_3_0 :x2y2_4_0 :x2y2_13_0 :x2y2_6_0 :x2y2_7_0 :x2y2_14_0 :x2y2_9_0 :x2y2_10_0 :x2y2_15_0" shape="116.8000,127.2000 123.2000,127.2000 123.6444,124.9778 124.2000,124.2000 124.9778,123.6444 125.9778,123.3111 127.2000,123.2000 127.2000,116.8000 124.9778,116.3556 124.2000,115.8000 123.6444,115.0222 123.3111,114.0222 123.2000,112.8000 116.8000,112.8000 116.3556,115.0222 115.8000,115.8000 115.0222,116.3556 114.0222,116.6889 112.8000,116.8000 112.8000,123.2000 115.0222,123.6444 115.8000,124.2000 116.3556,124.9778 116.6889,125.9778">
        <request index="0"  response="000000000000" foes="000100010000" cont="0"/>
        <request index="1"  response="100000100000" foes="111100110000" cont="0"/>
        <request index="2"  response="100011100000" foes="110111110000" cont="1"/>
        <request index="3"  response="000010000000" foes="100010000000" cont="0"/>
        <request index="4"  response="000110000111" foes="100110000111" cont="0"/>
        <request index="5"  response="011110000110" foes="111110000110" cont="1"/>
        <request index="6"  response="000000000000" foes="010000000100" cont="0"/>
        <request index="7"  response="100000100000" foes="110000111100" cont="0"/>
        <request index="8"  response="100000100111" foes="110000110111" cont="1"/>
        <request index="9"  response="000000000010" foes="000000100010" cont="0"/>
        <request index="10" response="000111000110" foes="000111100110" cont="0"/>
        <request index="11" response="000110111110" foes="000110111110" cont="1"/>
    </junction>
    <junction id="x2y3" type="dead_end" x="120.0000" y="270.0000" incLanes="x2y2-x2y3_0" intLanes="" shape="120.0000,270.0000 123.2000,270.0000 120.0000,270.0000"/>
    <junction id="x3y1" type="dead_end" x="270.0000" y="60.0000" incLanes="x2y1-x3y1_0" intLanes="" shape="270.0000,60.0000 270.0000,56.8000 270.0000,60.0000"/>
    <junction id="x3y2" type="dead_end" x="270.0000" y="120.0000" incLanes="x2y2-x3y2_0" intLanes="" shape="270.0000,120.0000 270.0000,116.8000 270.0000,120.0000"/>

    <junction id=":x1y1_12_0" type="internal" x="59.0412" y="63.1979" incLanes=":x1y1_2_0 x1y0-x1y1_0" intLanes=":x1y1_4_0 :x1y1_5_0 :x1y1_6_0 :x1y1_7_0 :x1y1_10_0 :x1y1_11_0"/>
    <junction id=":x1y1_13_0" type="internal" x="63.1979" y="60.9588" incLanes=":x1y1_5_0 x0y1-x1y1_0" intLanes=":x1y1_1_0 :x1y1_2_0 :x1y1_7_0 :x1y1_8_0 :x1y1_9_0 :x1y1_10_0"/>
    <junction id=":x1y1_14_0" type="internal" x="60.9588" y="56.8021" incLanes=":x1y1_8_0 x1y2-x1y1_0" intLanes=":x1y1_0_0 :x1y1_1_0 :x1y1_4_0 :x1y1_5_0 :x1y1_10_0 :x1y1_11_0"/>
    <junction id=":x1y1_15_0" type="internal" x="56.8021" y="59.0412" incLanes=":x1y1_11_0 x2y1-x1y1_0" intLanes=":x1y1_1_0 :x1y1_2_0 :x1y1_3_0 :x1y1_4_0 :x1y1_7_0 :x1y1_8_0"/>
    <junction id=":x1y2_12_0" type="internal" x="59.0412" y="123.1979" incLanes=":x1y2_2_0 x1y1-x1y2_0" intLanes=":x1y2_4_0 :x1y2_5_0 :x1y2_6_0 :x1y2_7_0 :x1y2_10_0 :x1y2_11_0"/>
    <junction id=":x1y2_13_0" type="internal" x="63.1979" y="120.9588" incLanes=":x1y2_5_0 x0y2-x1y2_0" intLanes=":x1y2_1_0 :x1y2_2_0 :x1y2_7_0 :x1y2_8_0 :x1y2_9_0 :x1y2_10_0"/>
    <junction id=":x1y2_14_0" type="internal" x="60.9588" y="116.8021" incLanes=":x1y2_8_0 x1y3-x1y2_0" intLanes=":x1y2_0_0 :x1y2_1_0 :x1y2_4_0 :x1y2_5_0 :x1y2_10_0 :x1y2_11_0"/>
    <junction id=":x1y2_15_0" type="internal" x="56.8021" y="119.0412" incLanes=":x1y2_11_0 x2y2-x1y2_0" intLanes=":x1y2_1_0 :x1y2_2_0 :x1y2_3_0 :x1y2_4_0 :x1y2_7_0 :x1y2_8_0"/>
    <junction id=":x2y1_12_0" type="internal" x="119.0412" y="63.1979" incLanes=":x2y1_2_0 x2y0-x2y1_0" intLanes=":x2y1_4_0 :x2y1_5_0 :x2y1_6_0 :x2y1_7_0 :x2y1_10_0 :x2y1_11_0"/>
    <junction id=":x2y1_13_0" type="internal" x="123.1979" y="60.9588" incLanes=":x2y1_5_0 x1y1-x2y1_0" intLanes=":x2y1_1_0 :x2y1_2_0 :x2y1_7_0 :x2y1_8_0 :x2y1_9_0 :x2y1_10_0"/>
    <junction id=":x2y1_14_0" type="internal" x="120.9588" y="56.8021" incLanes=":x2y1_8_0 x2y2-x2y1_0" intLanes=":x2y1_0_0 :x2y1_1_0 :x2y1_4_0 :x2y1_5_0 :x2y1_10_0 :x2y1_11_0"/>
    <junction id=":x2y1_15_0" type="internal" x="116.8021" y="59.0412" incLanes=":x2y1_11_0 x3y1-x2y1_0" intLanes=":x2y1_1_0 :x2y1_2_0 :x2y1_3_0 :x2y1_4_0 :x2y1_7_0 :x2y1_8_0"/>
    <junction id=":x2y2_12_0" type="internal" x="119.0412" y="123.1979" incLanes=":x2y2_2_0 x2y1-x2y2_0" intLanes=":x2y2_4_0 :x2y2_5_0 :x2y2_6_0 :x2y2_7_0 :x2y2_10_0 :x2y2_11_0"/>
    <junction id=":x2y2_13_0" type="internal" x="123.1979" y="120.9588" incLanes=":x2y2_5_0 x1y2-x2y2_0" intLanes=":x2y2_1_0 :x2y2_2_0 :x2y2_7_0 :x2y2_8_0 :x2y2_9_0 :x2y2_10_0"/>
    <junction id=":x2y2_14_0" type="internal" x="120.9588" y="116.8021" incLanes=":x2y2_8_0 x2y3-x2y2_0" intLanes=":x2y2_0_0 :x2y2_1_0 :x2y2_4_0 :x2y2_5_0 :x2y2_10_0 :x2y2_11_0"/>
    <junction id=":x2y2_15_0" type="internal" x="116.8021" y="119.0412" incLanes=":x2y2_11_0 x3y2-x2y2_0" intLanes=":x2y2_1_0 :x2y2_2_0 :x2y2_3_0 :x2y2_4_0 :x2y2_7_0 :x2y2_8_0"/>

    <connection from="x0y1-x1y1" to="x1y1-x1y0" fromLane="0" toLane="0" via=":x1y1_9_0" tl="x1y1" linkIndex="9" dir="r" state="o"/>
    <connection from="x0y1-x1y1" to="x1y1-x2y1" fromLane="0" toLane="0" via=":x1y1_10_0" tl="x1y1" linkIndex="10" dir="s" state="o"/>
    <connection from="x0y1-x1y1" to="x1y1-x1y2" fromLane="0" toLane="0" via=":x1y1_11_0" tl="x1y1" linkIndex="11" dir="l" state="o"/>
    <connection from="x0y2-x1y2" to="x1y2-x1y1" fromLane="0" toLane="0" via=":x1y2_9_0" tl="x1y2" linkIndex="9" dir="r" state="o"/>
    <connection from="x0y2-x1y2" to="x1y2-x2y2" fromLane="0" toLane="0" via=":x1y2_10_0" tl="x1y2" linkIndex="10" dir="s" state="o"/>
    <connection from="x0y2-x1y2" to="x1y2-x1y3" fromLane="0" toLane="0" via=":x1y2_11_0" tl="x1y2" linkIndex="11" dir="l" state="o"/>
    <connection from="x1y0-x1y1" to="x1y1-x2y1" fromLane="0" toLane="0" via=":x1y1_6_0" tl="x1y1" linkIndex="6" dir="r" state="O"/>
    <connection from="x1y0-x1y1" to="x1y1-x1y2" fromLane="0" toLane="0" via=":x1y1_7_0" tl="x1y1" linkIndex="7" dir="s" state="O"/>
    <connection from="x1y0-x1y1" to="x1y1-x0y1" fromLane="0" toLane="0" via=":x1y1_8_0" tl="x1y1" linkIndex="8" dir="l" state="o"/>
    <connection from="x1y1-x1y2" to="x1y2-x2y2" fromLane="0" toLane="0" via=":x1y2_6_0" tl="x1y2" linkIndex="6" dir="r" state="O"/>
    <connection from="x1y1-x1y2" to="x1y2-x1y3" fromLane="0" toLane="0" via=":x1y2_7_0" tl="x1y2" linkIndex="7" dir="s" state="O"/>
    <connection from="x1y1-x1y2" to="x1y2-x0y2" fromLane="0" toLane="0" via=":x1y2_8_0" tl="x1y2" linkIndex="8" dir="l" state="o"/>
    <connection from="x1y1-x2y1" to="x2y1-x2y0" fromLane="0" toLane="0" via=":x2y1_9_0" tl="x2y1" linkIndex="9" dir="r" state="o"/>
    <connection from="x1y1-x2y1" to="x2y1-x3y1" fromLane="0" toLane="0" via=":x2y1_10_0" tl="x2y1" linkIndex="10" dir="s" state="o"/>
    <connection from="x1y1-x2y1" to="x2y1-x2y2" fromLane="0" toLane="0" via=":x2y1_11_0" tl="x2y1" linkIndex="11" dir="l" state="o"/>
    <connection from="x1y2-x1y1" to="x1y1-x0y1" fromLane="0" toLane="0" via=":x1y1_0_0" tl="x1y1" linkIndex="0" dir="r" state="O"/>
    <connection from="x1y2-x1y1" to="x1y1-x1y0" fromLane="0" toLane="0" via=":x1y1_1_0" tl="x1y1" linkIndex="1" dir="s" state="O"/>
    <connection from="x1y2-x1y1" to="x1y1-x2y1" fromLane="0" toLane="0" via=":x1y1_2_0" tl="x1y1" linkIndex="2" dir="l" state="o"/>
    <connection from="x1y2-x2y2" to="x2y2-x2y1" fromLane="0" toLane="0" via=":x2y2_9_0" tl="x2y2" linkIndex="9" dir="r" state="o"/>
    <connection from="x1y2-x2y2" to="x2y2-x3y2" fromLane="0" toLane="0" via=":x2y2_10_0" tl="x2y2" linkIndex="10" dir="s" state="o"/>
    <connection from="x1y2-x2y2" to="x2y2-x2y3" fromLane="0" toLane="0" via=":x2y2_11_0" tl="x2y2" linkIndex="11" dir="l" state="o"/>
    <connection from="x1y3-x1y2" to="x1y2-x0y2" fromLane="0" toLane="0" via=":x1y2_0_0" tl="x1y2" linkIndex="0" dir="r" state="O"/>
    <connection from="x1y3-x1y2" to="x1y2-x1y1" fromLane="0" toLane="0" via=":x1y2_1_0" tl="x1y2" linkIndex="1" dir="s" state="O"/>
    <connection from="x1y3-x1y2" to="x1y2-x2y2" fromLane="0" toLane="0" via=":x1y2_2_0" tl="x1y2" linkIndex="2" dir="l" state="o"/>
    <connection from="x2y0-x2y1" to="x2y1-x3y1" fromLane="0" toLane="0" via=":x2y1_6_0" tl="x2y1" linkIndex="6" dir="r" state="O"/>
    <connection from="x2y0-x2y1" to="x2y1-x2y2" fromLane="0" toLane="0" via=":x2y1_7_0" tl="x2y1" linkIndex="7" dir="s" state="O"/>
    <connection from="x2y0-x2y1" to="x2y1-x1y1" fromLane="0" toLane="0" via=":x2y1_8_0" tl="x2y1" linkIndex="8" dir="l" state="o"/>
    <connection from="x2y1-x1y1" to="x1y1-x1y2" fromLane="0" toLane="0" via=":x1y1_3_0" tl="x1y1" linkIndex="3" dir="r" state="o"/>
    <connection from="x2y1-x1y1" to="x1y1-x0y1" fromLane="0" toLane="0" via=":x1y1_4_0" tl="x1y1" linkIndex="4" dir="s" state="o"/>
    <connection from="x2y1-x1y1" to="x1y1-x1y0" fromLane="0" toLane="0" via=":x1y1_5_0" tl="x1y1" linkIndex="5" dir="l" state="o"/>
    <connection from="x2y1-x2y2" to="x2y2-x3y2" fromLane="0" toLane="0" via=":x2y2_6_0" tl="x2y2" linkIndex="6" dir="r" state="O"/>
    <connection from="x2y1-x2y2" to="x2y2-x2y3" fromLane="0" toLane="0" via=":x2y2_7_0" tl="x2y2" linkIndex="7" dir="s" state="O"/>
    <connection from="x2y1-x2y2" to="x2y2-x1y2" fromLane="0" toLane="0" via=":x2y2_8_0" tl="x2y2" linkIndex="8" dir="l" state="o"/>
    <connection from="x2y2-x1y2" to="x1y2-x1y3" fromLane="0" toLane="0" via=":x1y2_3_0" tl="x1y2" linkIndex="3" dir="r" state="o"/>
    <connection from="x2y2-x1y2" to="x1y2-x0y2" fromLane="0" toLane="0" via=":x1y2_4_0" tl="x1y2" linkIndex="4" dir="s" state="o"/>
    <connection from="x2y2-x1y2" to="x1y2-x1y1" fromLane="0" toLane="0" via=":x1y2_5_0" tl="x1y2" linkIndex="5" dir="l" state="o"/>
    <connection from="x2y2-x2y1" to="x2y1-x1y1" fromLane="0" toLane="0" via=":x2y1_0_0" tl="x2y1" linkIndex="0" dir="r" state="O"/>
    <connection from="x2y2-x2y1" to="x2y1-x2y0" fromLane="0" toLane="0" via=":x2y1_1_0" tl="x2y1" linkIndex="1" dir="s" state="O"/>
    <connection from="x2y2-x2y1" to="x2y1-x3y1" fromLane="0" toLane="0" via=":x2y1_2_0" tl="x2y1" linkIndex="2" dir="l" state="o"/>
    <connection from="x2y3-x2y2" to="x2y2-x1y2" fromLane="0" toLane="0" via=":x2y2_0_0" tl="x2y2" linkIndex="0" dir="r" state="O"/>
    <connection from="x2y3-x2y2" to="x2y2-x2y1" fromLane="0" toLane="0" via=":x2y2_1_0" tl="x2y2" linkIndex="1" dir="s" state="O"/>
    <connection from="x2y3-x2y2" to="x2y2-x3y2" fromLane="0" toLane="0" via=":x2y2_2_0" tl="x2y2" linkIndex="2" dir="l" state="o"/>
    <connection from="x3y1-x2y1" to="x2y1-x2y2" fromLane="0" toLane="0" via=":x2y1_3_0" tl="x2y1" linkIndex="3" dir="r" state="o"/>
    <connection from="x3y1-x2y1" to="x2y1-x1y1" fromLane="0" toLane="0" via=":x2y1_4_0" tl="x2y1" linkIndex="4" dir="s" state="o"/>
    <connection from="x3y1-x2y1" to="x2y1-x2y0" fromLane="0" toLane="0" via=":x2y1_5_0" tl="x2y1" linkIndex="5" dir="l" state="o"/>
    <connection from="x3y2-x2y2" to="x2y2-x2y3" fromLane="0" toLane="0" via=":x2y2_3_0" tl="x2y2" linkIndex="3" dir="r" state="o"/>
    <connection from="x3y2-x2y2" to="x2y2-x1y2" fromLane="0" toLane="0" via=":x2y2_4_0" tl="x2y2" linkIndex="4" dir="s" state="o"/>
    <connection from="x3y2-x2y2" to="x2y2-x2y1" fromLane="0" toLane="0" via=":x2y2_5_0" tl="x2y2" linkIndex="5" dir="l" state="o"/>

    <connection from=":x1y1_0" to="x1y1-x0y1" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x1y1_1" to="x1y1-x1y0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x1y1_2" to="x1y1-x2y1" fromLane="0" toLane="0" via=":x1y1_12_0" dir="l" state="m"/>
    <connection from=":x1y1_12" to="x1y1-x2y1" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x1y1_3" to="x1y1-x1y2" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x1y1_4" to="x1y1-x0y1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x1y1_5" to="x1y1-x1y0" fromLane="0" toLane="0" via=":x1y1_13_0" dir="l" state="m"/>
    <connection from=":x1y1_13" to="x1y1-x1y0" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x1y1_6" to="x1y1-x2y1" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x1y1_7" to="x1y1-x1y2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x1y1_8" to="x1y1-x0y1" fromLane="0" toLane="0" via=":x1y1_14_0" dir="l" state="m"/>
    <connection from=":x1y1_14" to="x1y1-x0y1" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x1y1_9" to="x1y1-x1y0" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x1y1_10" to="x1y1-x2y1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x1y1_11" to="x1y1-x1y2" fromLane="0" toLane="0" via=":x1y1_15_0" dir="l" state="m"/>
    <connection from=":x1y1_15" to="x1y1-x1y2" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x1y2_0" to="x1y2-x0y2" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x1y2_1" to="x1y2-x1y1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x1y2_2" to="x1y2-x2y2" fromLane="0" toLane="0" via=":x1y2_12_0" dir="l" state="m"/>
    <connection from=":x1y2_12" to="x1y2-x2y2" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x1y2_3" to="x1y2-x1y3" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x1y2_4" to="x1y2-x0y2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x1y2_5" to="x1y2-x1y1" fromLane="0" toLane="0" via=":x1y2_13_0" dir="l" state="m"/>
    <connection from=":x1y2_13" to="x1y2-x1y1" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x1y2_6" to="x1y2-x2y2" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x1y2_7" to="x1y2-x1y3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x1y2_8" to="x1y2-x0y2" fromLane="0" toLane="0" via=":x1y2_14_0" dir="l" state="m"/>
    <connection from=":x1y2_14" to="x1y2-x0y2" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x1y2_9" to="x1y2-x1y1" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x1y2_10" to="x1y2-x2y2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x1y2_11" to="x1y2-x1y3" fromLane="0" toLane="0" via=":x1y2_15_0" dir="l" state="m"/>
    <connection from=":x1y2_15" to="x1y2-x1y3" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x2y1_0" to="x2y1-x1y1" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x2y1_1" to="x2y1-x2y0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x2y1_2" to="x2y1-x3y1" fromLane="0" toLane="0" via=":x2y1_12_0" dir="l" state="m"/>
    <connection from=":x2y1_12" to="x2y1-x3y1" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x2y1_3" to="x2y1-x2y2" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x2y1_4" to="x2y1-x1y1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x2y1_5" to="x2y1-x2y0" fromLane="0" toLane="0" via=":x2y1_13_0" dir="l" state="m"/>
    <connection from=":x2y1_13" to="x2y1-x2y0" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x2y1_6" to="x2y1-x3y1" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x2y1_7" to="x2y1-x2y2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x2y1_8" to="x2y1-x1y1" fromLane="0" toLane="0" via=":x2y1_14_0" dir="l" state="m"/>
    <connection from=":x2y1_14" to="x2y1-x1y1" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x2y1_9" to="x2y1-x2y0" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x2y1_10" to="x2y1-x3y1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x2y1_11" to="x2y1-x2y2" fromLane="0" toLane="0" via=":x2y1_15_0" dir="l" state="m"/>
    <connection from=":x2y1_15" to="x2y1-x2y2" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x2y2_0" to="x2y2-x1y2" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x2y2_1" to="x2y2-x2y1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x2y2_2" to="x2y2-x3y2" fromLane="0" toLane="0" via=":x2y2_12_0" dir="l" state="m"/>
    <connection from=":x2y2_12" to="x2y2-x3y2" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x2y2_3" to="x2y2-x2y3" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x2y2_4" to="x2y2-x1y2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x2y2_5" to="x2y2-x2y1" fromLane="0" toLane="0" via=":x2y2_13_0" dir="l" state="m"/>
    <connection from=":x2y2_13" to="x2y2-x2y1" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x2y2_6" to="x2y2-x3y2" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x2y2_7" to="x2y2-x2y3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x2y2_8" to="x2y2-x1y2" fromLane="0" toLane="0" via=":x2y2_14_0" dir="l" state="m"/>
    <connection from=":x2y2_14" to="x2y2-x1y2" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":x2y2_9" to="x2y2-x2y1" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":x2y2_10" to="x2y2-x3y2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":x2y2_11" to="x2y2-x2y3" fromLane="0" toLane="0" via=":x2y2_15_0" dir="l" state="m"/>
    <connection from=":x2y2_15" to="x2y2-x2y3" fromLane="0" toLane="0" dir="l" state="M"/>

</net>
