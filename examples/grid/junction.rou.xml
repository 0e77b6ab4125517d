<routes>
  <vType id="car" sigma="0" speedDev="0" />
  <vType id="bus" vClass="bus" sigma="0" speedDev="0" />
  <trip id="0" type="car" depart="0.49" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="1" type="car" depart="2.65" from="x1y0-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="2" type="car" depart="2.97" from="x0y1-x1y1" to="x1y1-x1y0" departSpeed="max" departLane="random" />
  <trip id="3" type="car" depart="6.05" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="4" type="car" depart="7.29" from="x1y0-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="5" type="car" depart="7.38" from="x0y1-x1y1" to="x2y1-x2y0" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="6" type="car" depart="9.36" from="x0y2-x1y2" to="x2y2-x2y3" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="7" type="car" depart="10.54" from="x0y2-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="8" type="car" depart="10.70" from="x1y3-x1y2" to="x2y2-x2y3" via="x1y2-x1y1 x1y1-x2y1 x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="9" type="car" depart="11.32" from="x2y0-x2y1" to="x1y1-x0y1" via="x2y1-x1y1" departSpeed="max" departLane="random" />
  <trip id="10" type="car" depart="11.75" from="x2y3-x2y2" to="x2y1-x2y0" via="x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="11" type="car" depart="13.01" from="x2y0-x2y1" to="x2y2-x2y3" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="12" type="car" depart="15.48" from="x3y2-x2y2" to="x1y2-x1y3" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="13" type="car" depart="15.63" from="x2y3-x2y2" to="x2y1-x2y0" via="x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="14" type="car" depart="15.80" from="x2y0-x2y1" to="x2y2-x2y3" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="15" type="car" depart="16.34" from="x0y2-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="16" type="car" depart="22.08" from="x3y1-x2y1" to="x2y1-x2y0" departSpeed="max" departLane="random" />
  <trip id="17" type="car" depart="22.83" from="x1y3-x1y2" to="x2y1-x3y1" via="x1y2-x1y1 x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="18" type="car" depart="26.78" from="x1y0-x1y1" to="x1y2-x0y2" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="19" type="car" depart="27.05" from="x0y2-x1y2" to="x2y1-x2y0" via="x1y2-x2y2 x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="20" type="car" depart="31.57" from="x3y2-x2y2" to="x2y2-x2y3" departSpeed="max" departLane="random" />
  <trip id="21" type="car" depart="31.62" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="22" type="car" depart="31.90" from="x2y0-x2y1" to="x2y2-x2y3" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="23" type="car" depart="35.12" from="x2y0-x2y1" to="x1y1-x0y1" via="x2y1-x1y1" departSpeed="max" departLane="random" />
  <trip id="24" type="car" depart="35.73" from="x0y2-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="25" type="car" depart="41.52" from="x0y2-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="26" type="car" depart="41.83" from="x1y0-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="27" type="car" depart="47.90" from="x1y0-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="28" type="car" depart="48.57" from="x1y3-x1y2" to="x1y1-x1y0" via="x1y2-x1y1" departSpeed="max" departLane="random" />
  <trip id="29" type="car" depart="53.77" from="x0y2-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="30" type="car" depart="53.95" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="31" type="car" depart="55.59" from="x1y3-x1y2" to="x1y1-x1y0" via="x1y2-x1y1" departSpeed="max" departLane="random" />
  <trip id="32" type="car" depart="58.01" from="x2y3-x2y2" to="x2y1-x2y0" via="x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="33" type="car" depart="58.60" from="x2y3-x2y2" to="x2y2-x3y2" departSpeed="max" departLane="random" />
  <trip id="34" type="car" depart="59.04" from="x3y2-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="35" type="car" depart="59.38" from="x3y2-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="36" type="car" depart="60.50" from="x0y2-x1y2" to="x1y2-x1y3" departSpeed="max" departLane="random" />
  <trip id="37" type="car" depart="65.31" from="x3y2-x2y2" to="x2y1-x3y1" via="x2y2-x1y2 x1y2-x1y1 x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="38" type="car" depart="68.54" from="x1y3-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="39" type="car" depart="68.73" from="x2y3-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="40" type="car" depart="69.85" from="x2y0-x2y1" to="x2y2-x2y3" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="41" type="car" depart="72.82" from="x0y2-x1y2" to="x1y2-x1y3" departSpeed="max" departLane="random" />
  <trip id="42" type="car" depart="76.07" from="x2y3-x2y2" to="x2y2-x3y2" departSpeed="max" departLane="random" />
  <trip id="43" type="car" depart="76.27" from="x3y1-x2y1" to="x1y1-x0y1" via="x2y1-x1y1" departSpeed="max" departLane="random" />
  <trip id="44" type="car" depart="77.14" from="x3y1-x2y1" to="x1y2-x1y3" via="x2y1-x1y1 x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="45" type="car" depart="77.36" from="x1y3-x1y2" to="x1y2-x0y2" departSpeed="max" departLane="random" />
  <trip id="46" type="car" depart="79.70" from="x1y0-x1y1" to="x1y1-x0y1" departSpeed="max" departLane="random" />
  <trip id="47" type="car" depart="81.06" from="x0y2-x1y2" to="x1y2-x1y3" departSpeed="max" departLane="random" />
  <trip id="48" type="car" depart="86.40" from="x1y0-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="49" type="car" depart="87.21" from="x3y2-x2y2" to="x1y1-x1y0" via="x2y2-x1y2 x1y2-x1y1" departSpeed="max" departLane="random" />
  <trip id="50" type="car" depart="87.40" from="x2y3-x2y2" to="x2y1-x2y0" via="x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="51" type="car" depart="87.99" from="x1y3-x1y2" to="x1y1-x1y0" via="x1y2-x1y1" departSpeed="max" departLane="random" />
  <trip id="52" type="car" depart="90.00" from="x2y0-x2y1" to="x2y2-x2y3" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="53" type="car" depart="97.01" from="x1y0-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="54" type="car" depart="97.46" from="x0y1-x1y1" to="x2y1-x2y0" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="55" type="car" depart="97.85" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="56" type="car" depart="101.59" from="x3y2-x2y2" to="x2y2-x2y3" departSpeed="max" departLane="random" />
  <trip id="57" type="car" depart="103.98" from="x2y0-x2y1" to="x2y1-x3y1" via="x2y1-x1y1 x1y1-x1y2 x1y2-x2y2 x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="58" type="car" depart="104.46" from="x0y2-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="59" type="car" depart="105.53" from="x3y1-x2y1" to="x1y1-x0y1" via="x2y1-x1y1" departSpeed="max" departLane="random" />
  <trip id="60" type="car" depart="108.40" from="x2y0-x2y1" to="x2y2-x2y3" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="61" type="car" depart="109.19" from="x0y1-x1y1" to="x1y2-x0y2" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="62" type="car" depart="110.59" from="x1y0-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="63" type="car" depart="121.05" from="x2y0-x2y1" to="x1y2-x0y2" via="x2y1-x2y2 x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="64" type="car" depart="121.46" from="x3y2-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="65" type="car" depart="123.13" from="x3y1-x2y1" to="x1y1-x0y1" via="x2y1-x1y1" departSpeed="max" departLane="random" />
  <trip id="66" type="car" depart="125.31" from="x3y2-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="67" type="car" depart="127.52" from="x2y3-x2y2" to="x2y2-x3y2" departSpeed="max" departLane="random" />
  <trip id="68" type="car" depart="130.66" from="x2y0-x2y1" to="x1y1-x0y1" via="x2y1-x1y1" departSpeed="max" departLane="random" />
  <trip id="69" type="car" depart="131.22" from="x1y0-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="70" type="car" depart="131.31" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="71" type="car" depart="131.34" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="72" type="car" depart="131.76" from="x1y0-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="73" type="car" depart="133.94" from="x2y0-x2y1" to="x2y2-x3y2" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="74" type="car" depart="139.62" from="x1y3-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="75" type="car" depart="140.61" from="x2y3-x2y2" to="x2y1-x3y1" via="x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="76" type="car" depart="142.05" from="x2y3-x2y2" to="x2y1-x3y1" via="x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="77" type="car" depart="143.34" from="x0y2-x1y2" to="x2y2-x2y3" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="78" type="car" depart="143.40" from="x2y3-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="79" type="car" depart="143.86" from="x2y3-x2y2" to="x2y1-x2y0" via="x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="80" type="car" depart="144.34" from="x1y0-x1y1" to="x1y1-x0y1" departSpeed="max" departLane="random" />
  <trip id="81" type="car" depart="146.39" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="82" type="car" depart="146.85" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="83" type="car" depart="148.03" from="x1y0-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="84" type="car" depart="148.28" from="x3y1-x2y1" to="x1y1-x0y1" via="x2y1-x1y1" departSpeed="max" departLane="random" />
  <trip id="85" type="car" depart="150.30" from="x2y3-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="86" type="car" depart="154.33" from="x0y1-x1y1" to="x1y2-x0y2" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="87" type="car" depart="155.33" from="x3y2-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="88" type="car" depart="155.36" from="x1y3-x1y2" to="x1y2-x0y2" departSpeed="max" departLane="random" />
  <trip id="89" type="car" depart="155.37" from="x0y1-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="90" type="car" depart="155.46" from="x1y0-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="91" type="car" depart="155.66" from="x1y3-x1y2" to="x2y1-x3y1" via="x1y2-x1y1 x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="92" type="car" depart="157.96" from="x2y3-x2y2" to="x2y2-x3y2" departSpeed="max" departLane="random" />
  <trip id="93" type="car" depart="160.19" from="x1y0-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="94" type="car" depart="161.42" from="x3y1-x2y1" to="x2y2-x2y3" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="95" type="car" depart="161.79" from="x3y2-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
  <trip id="96" type="car" depart="164.30" from="x0y1-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="97" type="car" depart="164.46" from="x2y3-x2y2" to="x2y1-x2y0" via="x2y2-x2y1" departSpeed="max" departLane="random" />
  <trip id="98" type="car" depart="166.24" from="x1y0-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="99" type="car" depart="166.94" from="x1y0-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="100" type="car" depart="167.58" from="x1y0-x1y1" to="x2y1-x3y1" via="x1y1-x2y1" departSpeed="max" departLane="random" />
  <trip id="101" type="car" depart="168.08" from="x3y1-x2y1" to="x1y1-x0y1" via="x2y1-x1y1" departSpeed="max" departLane="random" />
  <trip id="102" type="car" depart="168.31" from="x0y1-x1y1" to="x1y1-x1y0" departSpeed="max" departLane="random" />
  <trip id="103" type="car" depart="169.86" from="x3y2-x2y2" to="x2y2-x2y3" departSpeed="max" departLane="random" />
  <trip id="104" type="car" depart="169.88" from="x1y3-x1y2" to="x2y2-x3y2" via="x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="105" type="car" depart="172.30" from="x1y0-x1y1" to="x1y2-x1y3" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="106" type="car" depart="173.24" from="x2y0-x2y1" to="x2y2-x2y3" via="x2y1-x2y2" departSpeed="max" departLane="random" />
  <trip id="107" type="car" depart="174.23" from="x1y0-x1y1" to="x1y2-x0y2" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="108" type="car" depart="175.07" from="x1y0-x1y1" to="x2y2-x3y2" via="x1y1-x1y2 x1y2-x2y2" departSpeed="max" departLane="random" />
  <trip id="109" type="car" depart="175.76" from="x1y3-x1y2" to="x1y1-x1y0" via="x1y2-x1y1" departSpeed="max" departLane="random" />
  <trip id="110" type="car" depart="176.62" from="x1y0-x1y1" to="x1y2-x0y2" via="x1y1-x1y2" departSpeed="max" departLane="random" />
  <trip id="111" type="car" depart="178.92" from="x2y3-x2y2" to="x1y2-x0y2" via="x2y2-x1y2" departSpeed="max" departLane="random" />
</routes>