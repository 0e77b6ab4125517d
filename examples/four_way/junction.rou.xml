<routes>
  <vType id="car" sigma="0" speedDev="0"/>
  <!-- 450 vehicles an hour on each approach: 70 % straight, and 15 % each way. -->
  <flow id="west-south" type="car" from="west_in" to="south_out" period="exp(0.01875)" departSpeed="max"/>
  <flow id="west-east" type="car" from="west_in" to="east_out" period="exp(0.0875)" departSpeed="max"/>
  <flow id="west-north" type="car" from="west_in" to="north_out" period="exp(0.01875)" departSpeed="max"/>
  <flow id="south-east" type="car" from="south_in" to="east_out" period="exp(0.01875)" departSpeed="max"/>
  <flow id="south-north" type="car" from="south_in" to="north_out" period="exp(0.0875)" departSpeed="max"/>
  <flow id="south-west" type="car" from="south_in" to="west_out" period="exp(0.01875)" departSpeed="max"/>
  <flow id="east-north" type="car" from="east_in" to="north_out" period="exp(0.01875)" departSpeed="max"/>
  <flow id="east-west" type="car" from="east_in" to="west_out" period="exp(0.0875)" departSpeed="max"/>
  <flow id="east-south" type="car" from="east_in" to="south_out" period="exp(0.01875)" departSpeed="max"/>
  <flow id="north-west" type="car" from="north_in" to="west_out" period="exp(0.01875)" departSpeed="max"/>
  <flow id="north-south" type="car" from="north_in" to="south_out" period="exp(0.0875)" departSpeed="max"/>
  <flow id="north-east" type="car" from="north_in" to="east_out" period="exp(0.01875)" departSpeed="max"/>
</routes>
