<network><meta><unit>GBITPERSEC</unit></meta><networkStructure><nodes coordinatesType="geographical">
<node id="s1"><coordinates><x>1</x><y>2</y></coordinates></node><node id="s2"/></nodes>
<links><link><source>s1</source><target>s2</target><preInstalledModule><capacity>4</capacity></preInstalledModule></link></links></networkStructure>
<demands><demand id="d"><source>s1</source><target>s2</target><demandValue>1.5</demandValue></demand></demands></network>
