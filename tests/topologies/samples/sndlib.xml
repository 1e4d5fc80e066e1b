<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>GBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Zürich"><coordinates><x>8.54</x><y>47.377</y></coordinates></node>
   <node id="Bern"><coordinates><x>7.45</x><y>46.95</y></coordinates></node>
   <node id="Basel"/>
  </nodes>
  <links>
   <link id="L1">
    <source>Zürich</source><target>Bern</target><routingCost>1.5</routingCost>
    <preInstalledModule><capacity>10.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules>
     <addModule><capacity>2.5</capacity><cost>7.0</cost></addModule>
     <addModule><capacity>10.0</capacity><cost>20.0</cost></addModule>
    </additionalModules>
   </link>
   <link id="L2"><source>Bern</source><target>Basel</target><routingCost>2</routingCost><setupCost>9</setupCost></link>
   <link id="L3">
    <source>Basel</source><target>Zürich</target><routingCost>1</routingCost>
    <preInstalledModule><capacity>40.0</capacity><cost>0.0</cost></preInstalledModule>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Zürich</source><target>Basel</target><demandValue> 1.2 </demandValue></demand>
  <demand id="D2"><source>Bern</source><target>Basel</target><demandValue>0.25</demandValue></demand>
 </demands>
</network>
